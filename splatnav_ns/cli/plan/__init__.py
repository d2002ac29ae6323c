"""`ns-splatnav-plan`."""

from splatnav_ns.cli.plan.command import main

__all__ = ["main"]
