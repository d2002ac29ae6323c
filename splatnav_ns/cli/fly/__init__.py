"""`ns-splatnav-fly`."""

from splatnav_ns.cli.fly.command import main

__all__ = ["main"]
