"""How near the vehicle itself is to things, where its planner knows it only with its margin."""

import math
from typing import Any

import numpy as np

from splatnav_ns.arrays import ArrayLike
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.snapshot import Snapshot
from splatnav_ns.planning import Planner, Sphere


def body_clearance(planner: Planner, settings: FlightSettings, points: ArrayLike) -> Any:
    """Metres from the vehicle at a point, or at each of a batch, to the map. Exact only for a sphere."""
    from_sphere = planner.obstacles.distance(points) - settings.radius
    if isinstance(planner.robot, Sphere):
        return from_sphere
    return np.maximum(from_sphere, planner.without_live().clearance(points) + settings.margin)


def live_clearance(now: Snapshot, radius: float) -> float:
    """Metres from the vehicle's sphere to the nearest live obstacle, or NaN if there is none."""
    if now.position is None or now.live is None or not len(now.live):
        return math.nan
    offsets = now.live - now.position
    return math.sqrt(np.einsum("ij,ij->i", offsets, offsets).min()) - now.live_radius - radius
