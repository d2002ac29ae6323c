"""How near the vehicle itself is to the map, where its planner knows it only with its margin."""

from typing import Any

import numpy as np

from splatnav_ns.arrays import ArrayLike
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.planning import Planner, Sphere


def body_clearance(planner: Planner, settings: FlightSettings, points: ArrayLike) -> Any:
    """Metres from the vehicle at a point, or at each of a batch, to an obstacle. Exact only for a sphere."""
    from_sphere = planner.obstacles.distance(points) - settings.radius
    if isinstance(planner.robot, Sphere):
        return from_sphere
    return np.maximum(from_sphere, planner.clearance(points) + settings.margin)
