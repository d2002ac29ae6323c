"""Flights against PX4 and ArduPilot themselves. They are opt-in: docs/autopilots.md says how to run them."""
