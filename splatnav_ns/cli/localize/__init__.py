"""`ns-splatnav-localize`."""

from splatnav_ns.cli.localize.command import main

__all__ = ["main"]
