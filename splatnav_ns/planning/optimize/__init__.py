"""A quick, smooth spline inside a corridor."""
