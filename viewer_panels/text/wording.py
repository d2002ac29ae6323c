"""Lengths and failures in plain words."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning import BadEndpointError, Planner


def length(metres: float) -> str:
    """In the unit that a person would choose."""
    if abs(metres) >= 0.995:
        return f"{metres:.2f} m" if abs(metres) < 10 else f"{metres:.1f} m"
    return f"{100 * metres:.0f} cm" if abs(metres) >= 0.0095 else f"{1000 * metres:.1f} mm"


def coordinates(point: Array) -> str:
    """A point, to two decimals."""
    return ", ".join(f"{value:.2f}" for value in np.round(point, 2) + 0.0)


def bad_endpoint(planner: Planner, name: str, point: Array, error: BadEndpointError) -> str:
    """By how much the start or the goal is wrong. The planner's own message gives coordinates instead."""
    if error.nearest_free is None:
        return str(error)
    outside, gap = np.linalg.norm(point - point.clip(*planner.bounds)), planner.distance(point)
    if outside > 0:
        return f"The {name} is {length(float(outside))} outside the planning bounds. Move it, or widen them under Map."
    if gap == 0:
        away = length(float(np.linalg.norm(error.nearest_free - point)))
        return f"The {name} is inside an obstacle, {away} from the nearest free point."
    if (overlap := planner.robot.radius - gap) > 0:
        needs = length(planner.robot.radius)
        return f"At the {name}, the robot is {length(overlap)} inside an obstacle: with its margin it needs {needs}."
    return str(error)
