"""Where a robot may be: the bounds, the obstacles, and what its way of moving allows."""
