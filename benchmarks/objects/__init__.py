"""Finding real objects by name. See `__main__`."""
