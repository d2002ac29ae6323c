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
from splatnav_ns.planning.drafting.narrows import cut_at_narrows, paces_along
from splatnav_ns.planning.optimize.task import Task, optimize
from splatnav_ns.planning.optimize.timing import guess_along
from splatnav_ns.planning.seed.straighten import straighten, subdivided
from splatnav_ns.planning.space.free_space import TOUCHING, FreeSpace

SeedFinder = Callable[[FreeSpace, Array, Array], Array]
"""Gives the vertices of a free polyline between two free points."""

_SUPPLE = 3
"""With so many spans in each polytope, a spline can follow the seed path itself. One is usually enough, and quicker."""
_TOO_STIFF = 1.15
"""A trajectory that takes so much longer than the guess has too few spans for its bends."""
_ROOM = 0.5
"""How far a polytope reaches from its leg, in stopping distances. More costs time, and gives no better trajectory."""
_LONGEST_LEG = 12
"""In radii of the robot."""


@dataclass(frozen=True, eq=False)
class Drafter:
    space: FreeSpace
    """What the drafts must keep to."""
    whole: FreeSpace
    """The same, or with a larger robot, whose clearance is kept wherever the seed path has it."""
    finder: SeedFinder

    def drafts(self, task: Task, waypoints: Array) -> Iterator[Draft]:
        stops = [task.start[0], *waypoints, task.goal]
        legs = [self._seed(a, b) for a, b in itertools.pairwise(stops)]
        preferred = self.space.preferred
        for keep, fewest_spans in dict.fromkeys([(preferred, 1), (preferred, _SUPPLE), (0.0, _SUPPLE)]):
            for first_leg in self._openings(task, legs[0]):
                cut = [self._cut(leg) for leg in (first_leg, *legs[1:])]
                ends = (end - 1 for end in itertools.accumulate(len(leg) - 1 for leg in cut))
                path = np.concatenate([cut[0], *(leg[1:] for leg in cut[1:])])
                pins, paces = dict(zip(ends, waypoints, strict=False)), paces_along(self.space, path)
                draft = self._around(replace(task, waypoints=pins, paces=paces), path, keep, fewest_spans)
                if draft is not None:
                    yield draft
        if len(waypoints):  # One of them is too tight a spot to fly through, so stop at each.
            states = [task.start, *(np.vstack([point, np.zeros((2, 3))]) for point in waypoints)]
            tasks = [replace(task, start=state, goal=goal) for state, goal in zip(states, stops[1:], strict=True)]
            pieces = [draft for leg in tasks for draft in itertools.islice(self.drafts(leg, waypoints[:0]), 1)]
            if len(pieces) == len(tasks):
                yield functools.reduce(Draft.then, pieces)

    def _seed(self, start: Array, goal: Array) -> Array:
        ends, whole = np.array([start, goal]), self.whole
        margin = min(whole.margin, whole.clearance(ends, ends, 2 * whole.margin).min() / 2)
        direct = margin > 0 and whole.is_free(start, goal, margin)
        if not (direct and (margin >= TOUCHING or self.space.is_free(start, goal))):
            return straighten(whole, self.finder(self.space, start, goal))
        return straighten(whole, ends) if whole.preferred else ends

    def _cut(self, path: Array) -> Array:
        """The polytope of a long leg is a thin one, since every obstacle along it takes a slice."""
        return subdivided(cut_at_narrows(self.space, path), _LONGEST_LEG * self.space.radius, most=3)

    def _around(self, task: Task, path: Array, keep: float, fewest_spans: int) -> Draft | None:
        speeds = np.full(len(path) - 1, task.cruise) if task.paces is None else task.cruise * task.paces
        guess = guess_along(path, task.start[1], task.limits, speeds)
        stopping = max(_ROOM * task.limits.stopping_distance(task.cruise), task.limits.stopping_distance(task.speed))
        room = max(2 * self.space.radius, min(stopping, guess.length / 3))
        corridor = tuple(self._polytope(a, b, room, keep) for a, b in itertools.pairwise(path))
        solved = optimize(self.space, task, corridor, guess, fewest_spans=fewest_spans)
        if solved is None:
            return None
        if fewest_spans < _SUPPLE and solved[0].duration > _TOO_STIFF * guess.times[-1]:
            again = optimize(self.space, task, corridor, guess, fewest_spans=_SUPPLE)
            solved = min(solved, again or solved, key=lambda result: result[0].duration)
        return Draft(solved[0], corridor, solved[1], path)

    def _polytope(self, a: Array, b: Array, room: float, keep: float) -> Polytope:
        roomy = self.whole is self.space or self.whole.is_free(a, b)
        return polytope_around(self.whole if roomy else self.space, a, b, room, keep=keep)

    def _openings(self, task: Task, path: Array) -> Iterator[Array]:
        """Versions of `path` for a robot that cannot turn on the spot. Some first go on the way that it is going."""
        position, velocity, acceleration = task.start
        speed, a_max = task.speed, task.limits.mean_acceleration(task.speed)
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
                yield np.vstack([position, straighten(self.whole, np.vstack([ahead, path]))])
            if not suits and share == 0.4:
                yield path

    def _farthest_free(self, position: Array, offset: Array) -> Array | None:
        """A point well along the free part of the way from `position` to `position + offset`."""
        points = position + np.array([1.0, 0.8, 0.6, 0.4, 0.25, 0.1])[:, None] * offset
        margin = min(self.space.margin, self.space.clearance(position, position, 1.0) / 4)
        free = self.space.is_free(position, points, max(margin, 1e-6)) & self.space.in_bounds(points)
        return points[free][0] if free.any() else None
