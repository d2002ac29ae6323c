"""Lengths and failures in plain words."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning import BadEndpointError, Planner, Sphere
from viewer_panels.blockage import Blockage

_FAINT = 0.3


def length(metres: float) -> str:
    """In the unit that a person would choose."""
    if abs(metres) >= 0.995:
        return f"{metres:.2f} m" if abs(metres) < 10 else f"{metres:.1f} m"
    return f"{100 * metres:.0f} cm" if abs(metres) >= 0.0095 else f"{1000 * metres:.1f} mm"


def coordinates(point: Array) -> str:
    """A point, to two decimals."""
    return ", ".join(f"{value:.2f}" for value in np.round(point, 2) + 0.0)


def blocked(planner: Planner, name: str, blockage: Blockage, error: BadEndpointError) -> str:
    """What is wrong with the point called `name`, and by how much. The planner's own message gives coordinates."""
    if error.nearest_free is None:
        return str(error)
    point, subject = blockage.point, name[0].upper() + name[1:]
    away = length(float(np.linalg.norm(error.nearest_free - point)))
    if error.reason.endswith("not filmed"):
        where = "is at the edge of" if blockage.in_seen_space else "is outside"
        return f"{subject} {where} the seen space: this place was not filmed. The robot fits {away} away."
    if (outside := np.linalg.norm(point - point.clip(*planner.bounds))) > 0:
        return f"{subject} is {length(float(outside))} outside the planning bounds. Move it, or widen them under Map."
    if blockage.keep_outs:
        return f"At {name}, the robot reaches into keep-out {blockage.keep_outs[0] + 1}. It is free {away} away."
    if "obstacle" not in blockage.kinds:
        return str(error)
    if (gap := planner.distance(point)) == 0:
        words = f"{subject} is inside an obstacle, {away} from the nearest free point."
    elif isinstance(planner.robot, Sphere):
        overlap, needs = length(planner.robot.radius - gap), length(planner.robot.radius)
        words = f"At {name}, the robot is {overlap} inside an obstacle: with its margin it needs {needs}."
    else:
        words = f"At {name}, the robot with its margin touches an obstacle. It is free {away} away."
    if blockage.opacity < _FAINT:
        words += f" That is faint (opacity {blockage.opacity:.2f}): a floater, or something thin. It is drawn in red."
    return words
