"""The vehicle's shape, with and without its margin."""

from dataclasses import replace
from typing import Any

import numpy as np

from splatnav_ns.arrays import ArrayLike
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.geometry.robots import Ellipsoid, EllipsoidUnion, Robot, Sphere
from splatnav_ns.planning import Planner


def with_margin(robot: Robot, margin: float) -> Robot:
    """A shape that holds every point within `margin` (m) of `robot`: the one to give a flight's planner."""
    if isinstance(robot, Sphere):
        return Sphere(robot.radius + margin)
    parts = [_grown(part, margin) for part in robot.parts]
    return parts[0] if isinstance(robot, Ellipsoid) else EllipsoidUnion(parts)


def body_clearance(planner: Planner, settings: FlightSettings, points: ArrayLike) -> Any:
    """Metres from the vehicle at a point, or at each of a batch, to an obstacle. Exact only for a sphere."""
    from_sphere = planner.obstacles.distance(points) - settings.radius
    if isinstance(planner.robot, Sphere):
        return from_sphere
    return np.maximum(from_sphere, planner.clearance(points) + settings.margin)


def _grown(part: Ellipsoid, margin: float) -> Ellipsoid:
    """Adding the margin to each semi-axis would fall short between the axes. This bound holds for any `middle`."""
    semi_axes = np.array(part.semi_axes)
    middle = np.sqrt(semi_axes.min() * semi_axes.max())
    return replace(part, semi_axes=np.sqrt((middle + margin) * (semi_axes**2 / middle + margin)).tolist())
