"""Avoiding what the map lacks, from live depth."""
