"""Metres and level: from a printed marker, from measured depth, or else by a guess."""
