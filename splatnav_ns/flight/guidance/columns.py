"""The vertical columns through which the vehicle leaves the floor and returns to it.

On the floor the robot's sphere overlaps the map, so the planner cannot plan these. They are checked against the same
obstacles, keep-outs and seen space, with allowances at the foot.
"""

import math
from collections.abc import Iterator

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.paths import Line
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import Planner
from splatnav_ns.planning.space.seen_region import BLIND_HEIGHT

_UP = np.array([0.0, 0.0, 1.0])
_SOLID_OPACITY = 0.3
_FLOOR_ROUGHNESS, _HAZE_DEPTH = 0.1, 0.4  # m
_SPACING = 0.02
_DEEPEST_FLOOR = 10.0
_HOVER_GAP = 0.05
_SEARCH_RINGS = (0.3, 0.6, 1.0, 1.5, 2.0)


class Columns:
    """For a sphere of `radius` with `margin`, in the space that `planner` allows.

    A scanned floor lies under a haze of faint Gaussians. Near the floor, and only there, these are not obstacles.
    Nor does evidence reach a floor: the lowest `BLIND_HEIGHT`, and a cell more, need not have been seen.
    """

    def __init__(self, scene: GaussianMap, planner: Planner, radius: float, margin: float) -> None:
        self._planner, self._everything = planner, planner.obstacles
        self._blind_height = BLIND_HEIGHT + (0.0 if planner.seen is None else planner.seen.cell)
        self._solid = map_obstacles(scene, min_opacity=min(_SOLID_OPACITY, float(scene.opacities.max())))
        self._radius, self._width = radius, radius + margin

    @property
    def keep_outs(self) -> tuple[Array, ...]:
        return self._planner.keep_outs

    def takeoff_top(self, position: Array, height: float) -> Array | None:
        """The top of a clear column from a vehicle on the floor, `height` above it if there is room, or else None.

        Rising from a bare floor, clearance grows as fast as height until it reaches the column's width. Anything
        beside or above the vehicle stops it growing.
        """
        enough = self._width + _SPACING
        rises = np.arange(0.0, max(height, _HAZE_DEPTH + enough) + _SPACING, _SPACING)
        points = position + rises[:, None] * _UP
        to_solid, to_anything = (each.distance(points, limit=2 * enough) for each in (self._solid, self._everything))
        clear = to_solid >= np.minimum(rises - _FLOOR_ROUGHNESS, enough)
        clear &= to_anything >= np.minimum(rises - _HAZE_DEPTH, enough)
        usable = np.logical_and.accumulate(clear) & (to_anything >= enough) & (rises >= enough + _FLOOR_ROUGHNESS)
        usable &= self._planner.is_free(points)
        tops = points[usable][np.abs(rises[usable] - height).argsort(kind="stable")]
        return next((top for top in tops if self._is_allowed(top, position[2], self._width)), None)

    def landing_bottom(self, position: Array) -> Array | None:
        """The lowest free point straight below `position`, if what lies under it is level and wide enough."""
        if not self._everything.is_free(position, self._radius):
            return None
        # Small balls, dropped in the middle and in a ring wider than the vehicle, must all come down on one surface,
        # and so must a ball as wide as the column.
        wide, small = min(self._width, 0.999 * float(self._everything.distance(position))), self._radius / 2
        ring = max(self._width, self._radius + 1.25 * small)
        feet = np.array([position, *(position + ring * direction for direction in _compass(8))])
        depths = np.append(_drop(self._solid, feet, small) + small, _drop(self._solid, position[None], wide) + wide)
        fall = float(_drop(self._everything, position[None], wide)[0])
        if np.ptp(depths) > _FLOOR_ROUGHNESS or depths.max() >= min(_DEEPEST_FLOOR, fall + wide + _HAZE_DEPTH):
            return None
        if not self._is_allowed(position, position[2] - depths.min(), wide):
            return None
        return position - max(fall - _HOVER_GAP, 0.0) * _UP

    def is_obstructed(self, top: Array, lowest: float) -> bool:
        """Whether a live obstacle is in the column from `top` down to the height `lowest`, the floor's own aside."""
        foot = np.append(top[:2], min(lowest + _FLOOR_ROUGHNESS, top[2]))
        return not self._planner.live.segment_is_free(top, foot, self._width - _SPACING)

    def floor_under(self, position: Array) -> Array:
        return position - (float(_drop(self._solid, position[None], self._radius)[0]) + self._radius) * _UP

    def line(self, start: Array, end: Array, speed: float) -> Line:
        """The move along a column, at no more than `speed` and within the planner's limits."""
        return Line(start, end, min(speed, self._planner.v_max), self._planner.a_max, self._planner.j_max)

    def landing_places(self, position: Array) -> Iterator[Array | None]:
        """Points in sight and at the same height under which to land, nearest first, and None for each that is not."""
        for distance in _SEARCH_RINGS:
            for point in self.places_around(position, distance):
                yield point if point is not None and self.landing_bottom(point) is not None else None

    def places_around(self, position: Array, distance: float) -> Iterator[Array | None]:
        """The free points in sight on a level ring, and None for each that is not."""
        planner = self._planner
        for point in position + distance * np.array(_compass(12)):
            in_sight = planner.is_free(point) and not planner.blockers(position, point, radius=self._radius)
            yield point if in_sight else None

    def _is_allowed(self, top: Array, floor: float, radius: float) -> bool:
        """Whether the column from the height `floor` up to `top` is clear of keep-outs and live obstacles, and seen."""
        if self.is_obstructed(top, floor + radius):
            return False
        foot, lowest_seen = (np.append(top[:2], min(z, top[2])) for z in (floor, floor + self._blind_height + radius))
        blockers = self._planner.blockers
        return "keep-out" not in blockers(top, foot, radius=radius) and "unseen" not in blockers(
            top, lowest_seen, radius=radius
        )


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
