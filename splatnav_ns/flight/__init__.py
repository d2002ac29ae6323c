"""Flying a vehicle through a map: the mission, its safeguards, and the MAVLink link."""

from typing import TYPE_CHECKING

from splatnav_ns.flight.result import FlightResult
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.snapshot import Snapshot
from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.flight.flight import Flight

__all__ = ["Flight", "FlightResult", "FlightSettings", "Goal", "Snapshot"]

__getattr__ = lazy_exports(__name__, {"flight": ("Flight",)})
