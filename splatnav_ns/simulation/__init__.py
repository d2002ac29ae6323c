"""A simulated vehicle behind a MAVLink port, its camera, and a room to fly it in."""
