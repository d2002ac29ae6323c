"""Splat-Plan itself: seed path, corridor, trajectory. Drafts come best first, each made only when asked for."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.planning.corridor import polytope_around
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.optimize.descent import Task, optimize
from splatnav_ns.planning.optimize.timing import Limits, guess_along
from splatnav_ns.planning.seed.straighten import straighten, subdivided
from splatnav_ns.planning.space.free_space import FreeSpace

SeedFinder = Callable[[FreeSpace, Array, Array], Array]
"""Gives the vertices of a free polyline between two free points."""

_SUPPLE = 3
"""With so many spans in each polytope, a spline can follow the seed path itself. One is usually enough, and quicker."""


@dataclass(frozen=True, eq=False)
class Drafter:
    space: FreeSpace
    """What the drafts must keep to."""
    preferred: FreeSpace
    """The same, or with a larger robot, whose clearance is kept wherever the seed path has it."""
    finder: SeedFinder

    def drafts(self, task: Task, waypoints: Array) -> Iterator[Draft]:
        stops = [task.start[0], *waypoints, task.goal]
        legs = [self._seed(a, b) for a, b in itertools.pairwise(stops)]
        for fewest_spans in (1, _SUPPLE):
            for first_leg in self._openings(task, legs[0]):
                # The polytope of a long leg is a thin one, since every obstacle along it takes a slice.
                cut = [subdivided(leg, 12 * self.space.radius, most=3) for leg in (first_leg, *legs[1:])]
                ends = np.cumsum([len(leg) - 1 for leg in cut]) - 1
                pinned = replace(task, waypoints=dict(zip(ends.tolist(), waypoints, strict=False)))
                path = np.vstack([stops[0], *(leg[1:] for leg in cut)])
                if (draft := self._around(pinned, path, fewest_spans)) is not None:
                    yield draft
        if len(waypoints):  # One of them is too tight a spot to fly through, so stop at each.
            states = [task.start, *(np.vstack([point, np.zeros((2, 3))]) for point in waypoints)]
            tasks = [replace(task, start=state, goal=goal) for state, goal in zip(states, stops[1:], strict=True)]
            pieces = [draft for leg in tasks for draft in itertools.islice(self.drafts(leg, waypoints[:0]), 1)]
            if len(pieces) == len(tasks):
                yield functools.reduce(Draft.then, pieces)

    def _seed(self, start: Array, goal: Array) -> Array:
        ends = np.array([start, goal])
        margin = min(self.preferred.margin, self.preferred.clearance(ends, ends, 1.0).min() / 2)
        if margin > 0 and self.preferred.is_free(start, goal, margin) and self.space.is_free(start, goal):
            return ends
        return straighten(self.preferred, self.finder(self.space, start, goal))

    def _around(self, task: Task, path: Array, fewest_spans: int) -> Draft | None:
        guess = guess_along(path, task.start[1], Limits(task.cruise, task.limits.a_max))
        speed = max(task.cruise, float(np.linalg.norm(task.start[1])))
        room = max(2 * self.space.radius, min(Limits(speed, task.limits.a_max).stopping_distance, guess.length / 3))
        corridor = tuple(self._polytope(a, b, room) for a, b in itertools.pairwise(path))
        solved = optimize(self.space, task, corridor, guess, fewest_spans=fewest_spans)
        if solved is None:
            return None
        if fewest_spans < _SUPPLE and solved[0].duration > 1.15 * guess.times[-1]:  # Too stiff for these bends.
            again = optimize(self.space, task, corridor, guess, fewest_spans=_SUPPLE)
            solved = min(solved, again or solved, key=lambda result: result[0].duration)
        return Draft(solved[0], corridor, solved[1], path)

    def _polytope(self, a: Array, b: Array, room: float) -> Polytope:
        roomy = self.preferred is self.space or self.preferred.is_free(a, b)
        return polytope_around(self.preferred if roomy else self.space, a, b, room)

    def _openings(self, task: Task, path: Array) -> Iterator[Array]:
        """Versions of `path` for a robot that cannot turn on the spot. Some first go on the way that it is going."""
        position, velocity, acceleration = task.start
        speed, a_max = float(np.linalg.norm(velocity)), task.limits.a_max
        if not task.start[1:].any():
            yield path
            return
        first = path[1] - position
        along = float(max(velocity @ first, 0.0) / (np.linalg.norm(first) + 1e-12))
        drift = (speed**2 - along**2) / (2 * a_max)
        suits = drift < self.space.clearance(position, position, 2 * drift) + self.space.margin
        if suits:
            yield path
        for share, steer in ((1.0, 0.0), (0.4, 0.0), (1.0, 1.0), (0.1, 0.0)):
            seconds = share * 0.6 * speed / a_max + 0.02
            ahead = self._farthest_free(position, velocity * seconds + steer * acceleration * seconds**2 / 2)
            if ahead is not None:
                yield np.vstack([position, straighten(self.preferred, np.vstack([ahead, path]))])
            if not suits and share == 0.4:
                yield path

    def _farthest_free(self, position: Array, offset: Array) -> Array | None:
        """A point well along the free part of the way from `position` to `position + offset`."""
        points = position + np.array([1.0, 0.8, 0.6, 0.4, 0.25, 0.1])[:, None] * offset
        margin = min(self.space.margin, self.space.clearance(position, position, 1.0) / 4)
        free = self.space.is_free(position, points, max(margin, 1e-6)) & self.space.in_bounds(points)
        return points[free][0] if free.any() else None
