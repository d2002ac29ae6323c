"""The vertical columns through which the vehicle leaves the floor and returns to it.

On the floor the robot's sphere overlaps the map, so the planner cannot vouch for these.
"""

import math
from collections.abc import Iterator

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Obstacles

_UP = np.array([0.0, 0.0, 1.0])
_FLOOR_ROUGHNESS = 0.1  # m. A splat's floor is a cloud about this thick.
_SPACING = 0.02
_DEEPEST_FLOOR = 10.0
_HOVER_GAP = 0.05
_SEARCH_RINGS = (0.3, 0.6, 1.0, 1.5, 2.0)


def takeoff_top(obstacles: Obstacles, position: Array, radius: float, height: float) -> Array | None:
    """The top of a clear column of `radius` from a vehicle on the floor, up to `height` above it, or None.

    Rising from a bare floor, clearance grows as fast as height until it reaches `radius`. Anything beside or above
    the vehicle stops it growing.
    """
    least = radius + _FLOOR_ROUGHNESS + _HOVER_GAP
    rises = np.arange(0.0, max(height, least) + _SPACING, _SPACING)
    needed = np.minimum(rises - _FLOOR_ROUGHNESS, radius + _SPACING)
    blocked = obstacles.distance(position + rises[:, None] * _UP, limit=2 * radius + _SPACING) < needed
    top = rises[blocked][0] - _SPACING if blocked.any() else rises[-1]
    return position + top * _UP if top >= least - _SPACING else None


def landing_bottom(obstacles: Obstacles, position: Array, radius: float, margin: float) -> Array | None:
    """The lowest free point straight below `position`, if what lies under it is level and wide enough to land on."""
    if not obstacles.is_free(position, radius):
        return None
    # Balls that fill the column must all come down on the same surface, and a ball of its full width too.
    wide = min(radius + margin, 0.999 * float(obstacles.distance(position)))
    feet = np.array([position, *(position + wide / 2 * direction for direction in _compass(6))])
    surfaces = _drop(obstacles, feet, wide / 2) + wide / 2
    fall = float(_drop(obstacles, position[None], wide)[0])
    if not max(surfaces) - min(*surfaces, fall + wide) <= _FLOOR_ROUGHNESS or max(surfaces) >= _DEEPEST_FLOOR:
        return None
    return position - max(fall - _HOVER_GAP, 0.0) * _UP


def nearby_points(position: Array) -> Iterator[Array]:
    """Points at the same height above which to look for a landing, nearest first."""
    for distance in _SEARCH_RINGS:
        for direction in _compass(12):
            yield position + distance * direction


def _compass(count: int) -> list[Array]:
    return [np.array([math.cos(angle), math.sin(angle), 0.0]) for angle in np.arange(count) * math.tau / count]


def _drop(obstacles: Obstacles, centres: Array, radius: float) -> Array:
    """How far a ball falls from each of `centres` (N, 3) before it touches, to within 3 mm."""
    free, step = np.zeros(len(centres)), _DEEPEST_FLOOR
    while step > 0.002:
        tops = centres - free[:, None] * _UP
        free += step * obstacles.segment_is_free(tops, tops - step * _UP, radius)
        step /= 2
    return free
