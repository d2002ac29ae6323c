"""Finding a frame with no guess, and telling its place from look-alikes."""
