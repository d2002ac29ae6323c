"""Splat-Nav."""
