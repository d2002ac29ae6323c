"""`ns-splatnav-doctor`: checks the installation, the device and the downloads."""

from splatnav_ns.cli.doctor.command import main

__all__ = ["main"]
