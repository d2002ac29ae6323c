"""The autopilot over MAVLink: its telemetry, its clock, and where the firmwares differ."""
