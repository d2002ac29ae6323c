"""The simulated autopilot: its estimator, its modes and failsafes, and its side of MAVLink."""
