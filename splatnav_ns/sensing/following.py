"""Following the unmapped things from scan to scan, to tell them from noise, and those that move from the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array
from splatnav_ns.sensing.cells import clusters
from splatnav_ns.sensing.memory import MOVER_MEMORY
from splatnav_ns.sensing.movers import Mover
from splatnav_ns.sensing.scan import Scan

_LINK = 0.15  # m
_SUPPORT = 6
"""A thing is believed once successive scans have agreed on so many returns from it."""
_SMALLEST_MOVER = 8  # Points.
_SLOWEST, _FASTEST = 0.25, 3.0  # m/s
_SHORTEST_SPAN, _LONGEST_SPAN = 0.15, 0.65  # s. A velocity is fitted to this much of the past.
_CHANGED_SHARE, _FEWEST_CHANGED = 0.2, 4
_SAME_MOVER = 0.8  # m
_SAME_SIZE = 0.4


class Sighting(NamedTuple):
    scan: Scan
    points: Array


@dataclass(frozen=True, eq=False)
class Thing:
    members: Array
    """Its rows among the points of the latest scan."""
    past: tuple[Sighting, ...]
    """Lately, the oldest first."""
    rays: int
    """How many ended on it in the latest scan."""
    support: float = 0.0
    moved_at: float = -math.inf
    """When it was last seen to enter or leave a place."""
    mover: Mover | None = None

    @property
    def points(self) -> Array:
        return self.past[-1].points

    @property
    def believed(self) -> bool:
        return self.support >= _SUPPORT


class Follower:
    """`depth` is how far (m) behind a place the rays must end, for the place to count as empty."""

    def __init__(self, depth: float) -> None:
        self.things: list[Thing] = []
        self.movers: list[Mover] = []
        """Those in sight, and those that have just left it."""
        self._depth = depth

    def update(self, scan: Scan, points: Array, rays: Array) -> tuple[Array, Array]:
        """`points` (N, 3) are what the map does not explain in `scan`, and `rays` (N,) how many ended at each.

        Returns which of them are believed, and which move.
        """
        groups = clusters(points, max(_LINK, scan.spacing * scan.max_range))
        forebears = self._forebears(scan.time, points)
        votes = (np.bincount(forebears[group] + 1)[1:] for group in groups)
        parents = [self.things[vote.argmax()] if len(vote) else None for vote in votes]
        pairs = zip(groups, parents, strict=True)
        self.things = [
            self._next(parent, group, Sighting(scan, points[group]), rays[group].sum()) for group, parent in pairs
        ]
        in_sight = [thing.mover for thing in self.things if thing.mover is not None]
        followed = [
            parent.mover for parent, thing in zip(parents, self.things, strict=True) if parent and len(thing.past) > 1
        ]
        hidden = [mover for mover in self.movers if mover not in followed and _is_hidden(mover, scan, in_sight)]
        self.movers = in_sight + hidden
        believed, moving = np.zeros((2, len(points)), bool)
        for thing in self.things:
            believed[thing.members], moving[thing.members] = thing.believed, thing.mover is not None
        return believed & (forebears >= 0), moving

    def _forebears(self, time: float, points: Array) -> Array:
        """For each point, the index of the thing that was near it in the scan before, or -1."""
        if not self.things:
            return np.full(len(points), -1)
        before = np.vstack([thing.points for thing in self.things])
        owners = np.repeat(np.arange(len(self.things)), [len(thing.points) for thing in self.things])
        reach = _LINK + 0.5 * _FASTEST * min(time - self.things[0].past[-1].scan.time, _LONGEST_SPAN)
        return np.append(owners, -1)[cKDTree(before).query(points, distance_upper_bound=reach)[1]]

    def _next(self, parent: Thing | None, members: Array, now: Sighting, rays: int) -> Thing:
        if parent is None:
            return Thing(members, (now,), rays)
        time = now.scan.time
        # The middle of a part says nothing of where the whole was.
        alike = _SAME_SIZE < rays / parent.rays < 1 / _SAME_SIZE
        past = (*(then for then in parent.past if alike and then.scan.time >= time - _LONGEST_SPAN), now)
        # A stray beside something large inherits next to nothing of its standing.
        support = min(parent.support, 2 * _SUPPORT) * min(2 * rays / parent.rays, 1.0) + min(rays, parent.rays)
        if support < _SUPPORT or len(members) < _SMALLEST_MOVER or (velocity := _velocity(past)) is None:
            return Thing(members, past, rays, support, parent.moved_at)
        moved_at = time if self._has_moved(past[0], now) else parent.moved_at
        mover = Mover(time, now.points, velocity) if moved_at >= time - _LONGEST_SPAN / 2 else None
        return Thing(members, past, rays, support, moved_at, mover)

    def _has_moved(self, then: Sighting, now: Sighting) -> bool:
        """Whether it fills a place that was empty, or has left one. Its middle also shifts as more comes into view."""
        changes = (one.scan.sees_through(other.points, self._depth) for one, other in ((then, now), (now, then)))
        return any(changed.sum() >= max(_CHANGED_SHARE * len(changed), _FEWEST_CHANGED) for changed in changes)


def _velocity(past: Sequence[Sighting]) -> Array | None:
    """Of the middle of what was seen, if that is not next to still."""
    times = np.array([then.scan.time - past[-1].scan.time for then in past])
    if -times[0] < _SHORTEST_SPAN:
        return None
    times -= times.mean()
    velocity = times @ np.array([then.points.mean(axis=0) for then in past]) / (times @ times) * (1, 1, 0)
    speed = float(np.linalg.norm(velocity))
    return velocity * min(_FASTEST / speed, 1.0) if speed >= _SLOWEST else None


def _is_hidden(mover: Mover, scan: Scan, in_sight: Sequence[Mover]) -> bool:
    """Whether one that has been lost may still be on its way."""
    centre, age = mover.centre_at(scan.time), scan.time - mover.time
    if age > MOVER_MEMORY or any(math.dist(centre, other.centre_at(scan.time)) < _SAME_MOVER for other in in_sight):
        return False
    return bool(scan.sees_through(mover.points + age * mover.velocity, _SAME_MOVER).mean() < 0.5)
