"""From a frame and a view of the map to a verified pose."""
