"""A free polyline from the start to the goal."""
