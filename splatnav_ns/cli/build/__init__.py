"""`ns-splatnav-build`: from a video to a map that is ready to fly."""

from splatnav_ns.cli.build.command import main

__all__ = ["main"]
