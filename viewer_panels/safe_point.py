"""Places where the robot fits: in front of a clicked surface, and to start from."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.planning import Planner

_CLEARANCES = (1.5, 1.1)
"""In radii: the first if there is room for it."""
_REACHES = np.array([1.05, 1.15, 1.3, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0])
"""In clearances, from the surface."""
_DIRECTIONS = 600


def point_in_front(obstacles: Obstacles, bounds: Array, radius: float, surface: Array, eye: Array) -> Array:
    """The nearest point with room around it on the side of `surface` that is seen from `eye`, inside `bounds`.

    Backing along the line of sight would not do: from above it runs along a wall, and then out through the ceiling.
    """
    foot = _foot(obstacles, radius, surface, eye)
    for clearance in radius * np.array(_CLEARANCES):
        for reach in clearance * _REACHES:
            points = np.clip(surface + reach * _sphere(_DIRECTIONS), *bounds)
            room = obstacles.distance(points, limit=2 * reach)
            usable = (room >= clearance) & (np.linalg.norm(points - surface, axis=1) <= 1.01 * reach)
            usable[usable] = obstacles.segment_is_free(foot, points[usable], 0.0)
            if usable.any():
                return points[usable][np.argmax(room[usable])]
    if not ((bounds[0] <= surface) & (surface <= bounds[1])).all():
        raise SplatNavError("That spot is outside the planning bounds. Click elsewhere, or widen them under Map.")
    raise SplatNavError("There is no room for the robot in front of that spot. Click elsewhere, or lower the radius.")


def roomy_point(planner: Planner, candidates: Array) -> Array:
    """The first of `candidates` (N, 3) where the robot has room to spare, or else a free point near the first."""
    wanted = 2 * planner.robot.radius
    roomy = planner.is_free(candidates) & (planner.obstacles.distance(candidates, limit=2 * wanted) >= wanted)
    return candidates[np.argmax(roomy)] if roomy.any() else planner.nearest_free(candidates[0])


def _foot(obstacles: Obstacles, radius: float, surface: Array, eye: Array) -> Array:
    """The first point on the way back to the eye that is clear of the surface's own ellipsoids."""
    distance = float(np.linalg.norm(eye - surface))
    steps = np.linspace(0, min(distance, 6 * radius), 120)
    points = surface + steps[:, None] * (eye - surface) / max(distance, 1e-12)
    return points[np.argmax(obstacles.distance(points, limit=0.15 * radius))]


def _sphere(count: int) -> Array:
    """Evenly spread unit vectors, shape (count, 3)."""
    z, turns = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turns), np.sqrt(1 - z**2) * np.sin(turns), z])
