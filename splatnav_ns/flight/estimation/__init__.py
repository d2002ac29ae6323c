"""Where the vehicle is in the map, from its odometry and its camera."""
