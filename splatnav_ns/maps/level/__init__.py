"""Which way is up, from the scene itself: its planes, the edges in its photos, and how its camera was held."""

from splatnav_ns.maps.level.run import level_run
from splatnav_ns.maps.level.vertical import Vertical, find_vertical, warn_if_tilted

__all__ = ["Vertical", "find_vertical", "level_run", "warn_if_tilted"]
