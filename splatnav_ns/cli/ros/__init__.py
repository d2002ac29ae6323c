"""`ns-splatnav-ros`."""

from splatnav_ns.cli.ros.command import main

__all__ = ["main"]
