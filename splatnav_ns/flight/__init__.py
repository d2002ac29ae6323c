"""Flying a vehicle through a map: the mission, its safeguards, and the MAVLink link."""

from typing import TYPE_CHECKING

from splatnav_ns.flight.result import FlightResult
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.snapshot import FlightState, Snapshot
from splatnav_ns.lazy import lazy_exports

if TYPE_CHECKING:
    from splatnav_ns.flight.flight import Flight

__all__ = ["Flight", "FlightResult", "FlightSettings", "FlightState", "Goal", "Snapshot"]

__getattr__ = lazy_exports(__name__, {"flight": ("Flight",)})
