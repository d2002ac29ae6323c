"""Flying a vehicle through a map: the mission, its safeguards, and the MAVLink link."""

from typing import TYPE_CHECKING, Any

from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.snapshot import Snapshot

if TYPE_CHECKING:
    from splatnav_ns.flight.flight import Flight, FlightResult

__all__ = ["Flight", "FlightResult", "FlightSettings", "Goal", "Snapshot"]


def __getattr__(name: str) -> Any:
    """Import MAVSDK, the planner and the localizer only for a flight, and not for `--help` or the simulator."""
    if name in ("Flight", "FlightResult"):
        from splatnav_ns.flight import flight

        return getattr(flight, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
