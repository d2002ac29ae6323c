"""Real cameras: their lenses, their mounts, and the files that describe them."""
