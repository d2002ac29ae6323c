"""Keeping a planner's live obstacles up to date with a depth camera or a lidar."""

import math
import time

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.localization.matching.guesses import require_pose
from splatnav_ns.planning import Planner
from splatnav_ns.sensing.cells import centres_of, keys_of, quarters_of
from splatnav_ns.sensing.following import Follower
from splatnav_ns.sensing.measurements import Measurement
from splatnav_ns.sensing.memory import Memory
from splatnav_ns.sensing.scan import Scan
from splatnav_ns.sensing.scanner import Scanner
from splatnav_ns.sensing.surroundings import Surroundings

_CELLS_IN_A_RADIUS, _FINEST, _COARSEST = 3.5, 0.04, 0.25
"""Finer cubes open more gaps, but some then lie wholly in the stripe of lost returns along an edge, and linger."""
_RECENT_SECONDS, _RECENT_STEP = 1.5, 0.25
_VIEWS, _VIEW_STEP, _VIEW_TURN = 24, 0.3, math.radians(20)


class LiveObstacles:
    """Raises what is measured and the map does not explain, and drops it once it is seen through. One sensor each.

    Args:
        planner: Its later plans and checks are certified against the live obstacles too.
        tolerance: The error of pose (m) that raises nothing. The planner's robot must have that much margin.
        body_radius: Returns within this (m) of the body's origin are of the robot itself, and are left out.
    """

    def __init__(self, planner: Planner, *, tolerance: float, body_radius: float = 0.0) -> None:
        for name, value in (("tolerance", tolerance), ("body's radius", body_radius)):
            if not 0 <= value <= 1e3:
                raise InputError(f"The {name} is {value:g}. Give metres, from 0 to 1000.")
        self._planner, self._tolerance, self._body_radius = planner, float(tolerance), body_radius
        self.scanner = Scanner(planner.obstacles)
        self.clear()

    @property
    def centres(self) -> Array:
        """Shape (N, 3): of the balls that hold what the map lacks, without the room that movers get."""
        return self.surroundings.centres

    @property
    def radius(self) -> float:
        """Of each ball, in metres."""
        return self.memory.radius

    def clear(self) -> None:
        """Forget everything, as is right after the robot's pose has been found to be wrong."""
        self.memory = Memory(min(max(self._planner.robot.radius / _CELLS_IN_A_RADIUS, _FINEST), _COARSEST))
        self.surroundings = Surroundings()
        self._follower = Follower(self.memory.radius + self._tolerance / 2)
        self._planner.set_live()

    def add(self, measurement: Measurement, T_map_body: ArrayLike) -> bool:
        """Take in what was measured from this pose, on one thread at a time. Returns whether the obstacles changed.

        If they did, `Planner.check` says whether a plan still holds.
        """
        pose = require_pose("The body's pose", T_map_body)
        scan = self.scanner.scan(measurement, pose, time.monotonic() if measurement.time is None else measurement.time)
        return self.add_scan(scan, pose[:3, 3])

    def add_scan(self, scan: Scan, position: Array) -> bool:
        """As `add`, for rays in the map from a body at `position`."""
        if scan.blank:
            return False
        before, memory, follower = self.surroundings, self.memory, self._follower
        if before.recent and scan.time < before.recent[0].time:  # A replay or a simulator has started again.
            before, follower.things, follower.movers = Surroundings(before.centres), [], []
            memory.rows = memory.rows[~memory.rows["moving"]]
        keys, quarters, rays = self._unexplained(scan, position)
        believed, moving = follower.update(scan, centres_of(keys, memory.cell), rays)
        memory.update(scan, keys[believed], quarters[believed], moving[believed])
        for thing in follower.things:
            if thing.mover is not None:  # It left a trail in the moments before it was known to move.
                memory.set_moving(np.vstack([then.points for then in thing.past]), memory.cell, thing.past[0].scan.time)

        recent, views = _recent(scan, before.recent), _views(scan, before.views)
        now = Surroundings(
            memory.centres(), memory.radius, memory.rows["moving"], tuple(follower.movers), recent, views
        )
        changed = bool(now.movers or self.surroundings.movers) or not np.array_equal(now.centres, before.centres)
        self.surroundings = now
        if changed:
            balls = [(now.centres, np.full(len(now.centres), now.radius)), *(m.room(scan.time) for m in now.movers)]
            self._planner.set_live(*map(np.concatenate, zip(*balls, strict=True)))
        return changed

    def _unexplained(self, scan: Scan, position: Array) -> tuple[Array, Array, Array]:
        """The keys of the cubes whose returns the map does not explain, the quarters with any, and their number."""
        points, ranges = scan.returns
        foreign = np.linalg.norm(points - position, axis=1) > self._body_radius
        points, ranges = points[foreign], ranges[foreign]
        keys, owners, counts = np.unique(keys_of(points, self.memory.cell), return_inverse=True, return_counts=True)
        means = np.column_stack([np.bincount(owners, column, len(keys)) / counts for column in (*points.T, ranges)])
        novel = ~self._planner.explains(means[:, :3], noise=scan.error_at(means[:, 3]), tolerance=self._tolerance)
        quarters, kept = np.zeros((len(keys), 3), np.uint8), novel[owners]
        np.bitwise_or.at(quarters, owners[kept], quarters_of(points[kept], self.memory.cell))
        return keys[novel], quarters[novel], counts[novel]


def _recent(scan: Scan, before: tuple[Scan, ...]) -> tuple[Scan, ...]:
    crowded = len(before) > 1 and before[0].time - before[1].time < _RECENT_STEP
    return scan, *(then for then in before[crowded:] if then.time >= scan.time - _RECENT_SECONDS)


def _views(scan: Scan, before: tuple[Scan, ...]) -> tuple[Scan, ...]:
    if before and math.dist(scan.origin, before[0].origin) < _VIEW_STEP:
        ways = [each.directions.sum(axis=0) / max(len(each.directions), 1) for each in (scan, before[0])]
        if math.dist(*ways) < _VIEW_TURN:
            return before
    return scan, *before[: _VIEWS - 1]
