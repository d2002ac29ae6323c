"""What posed photos show of a room's shape: their depth, and the space that they saw to be empty."""
