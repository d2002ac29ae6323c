"""`ns-splatnav-map`, with a module for each subcommand."""

from splatnav_ns.cli.map.command import main

__all__ = ["main"]
