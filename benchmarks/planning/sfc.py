"""The paper's four variants of the Safe Flight Corridor (Liu et al., 2017), which plans against a point cloud.

All share this library's search, path shortening and optimizer, so that only what the paper compares differs:

| variant | grid from | polytopes from | faces moved back by |
| 1 | the means | the means | the robot's radius |
| 2 | 20 points on each ellipsoid | those points | the robot's radius |
| 3 | the ellipsoids | the means | the robot's radius |
| 4 | the ellipsoids | the means | that, and the longest semi-axis of the Gaussian that made the face |
"""

import itertools

import numpy as np

from benchmarks.planning.sites import A_MAX, RADIUS, V_MAX, Site
from splatnav_ns.arrays import Array
from splatnav_ns.geometry.envelope import Attitudes, envelopes_of
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import PlanningError, Sphere
from splatnav_ns.planning.corridor import polytope_around
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.optimize.task import Task, optimize
from splatnav_ns.planning.optimize.timing import Limits, guess_along
from splatnav_ns.planning.seed.grid import Grid
from splatnav_ns.planning.seed.search import path_between
from splatnav_ns.planning.seed.straighten import straighten
from splatnav_ns.planning.space.free_space import FreeSpace

_LIMITS = Limits(V_MAX, A_MAX)
_RUN = 160


class SafeFlightCorridor:
    def __init__(self, site: Site, variant: int) -> None:
        ellipsoids = map_obstacles(site.scene)
        centres, axes = ellipsoids.ellipsoids[:, :3], ellipsoids.ellipsoids[:, 3:].reshape(-1, 3, 3)
        self.points = centres
        if variant == 2:
            units = np.random.default_rng(0).normal(size=(20, 3))
            units /= np.linalg.norm(units, axis=1, keepdims=True)
            self.points = (centres[:, None] + units @ axes).reshape(-1, 3)
        self.setbacks = np.full(len(self.points), RADIUS)
        if variant == 4:
            self.setbacks += np.linalg.norm(axes, axis=2).max(axis=1)
        # The points come in the order of the ellipsoids' tree, so boxes around runs of them make an index.
        runs = np.arange(0, len(self.points), _RUN)
        low, high = np.minimum.reduceat(self.points, runs), np.maximum.reduceat(self.points, runs)
        self.run_centres, self.run_halves = (low + high) / 2, (high - low) / 2
        seen = ellipsoids if variant > 2 else _as_obstacles(self.points)
        self.space = FreeSpace(seen, envelopes_of(Sphere(RADIUS), Attitudes()), site.bounds)
        self.empty = FreeSpace(_as_obstacles(np.empty((0, 3))), self.space.envelopes, site.bounds)
        self.grid = Grid.of_obstacles(self.space, RADIUS / 2, site.bounds)

    def plan(self, start: Array, goal: Array) -> Draft:
        path = path_between(self.space, self.grid, start, goal)
        if path is None:
            raise PlanningError("no seed path")
        path = straighten(self.space, path)
        # The method was made for short legs: its ellipsoid is a poor fit to a long one.
        counts = np.ceil(np.linalg.norm(np.diff(path, axis=0), axis=1)).astype(int)
        legs = [np.linspace(a, b, n + 1)[1:] for (a, b), n in zip(itertools.pairwise(path), counts, strict=True)]
        path = np.vstack([start, *legs])
        corridor = tuple(self._polytope(a, b) for a, b in itertools.pairwise(path))
        task, guess = (
            Task(np.vstack([start, np.zeros((2, 3))]), goal, _LIMITS, V_MAX),
            guess_along(path, np.zeros(3), _LIMITS, np.full(len(corridor), V_MAX)),
        )
        solved = optimize(self.space, task, corridor, guess) or optimize(
            self.space, task, corridor, guess, fewest_spans=3
        )
        if solved is None or max(corridor[0].excess(start), corridor[-1].excess(goal)) > 0:
            raise PlanningError("no trajectory")
        return Draft(solved[0], corridor, solved[1], path)

    def _polytope(self, a: Array, b: Array) -> Polytope:
        """Grow a spheroid on the leg, and cut by its tangent plane at each point that it meets."""
        box = polytope_around(self.empty, a, b, _LIMITS.stopping_distance(V_MAX))
        centre, half = (a + b) / 2, np.linalg.norm(b - a) / 2
        lowest = self.run_centres @ box.normals.T - self.run_halves @ np.abs(box.normals.T)
        near = (np.flatnonzero((lowest <= box.offsets + RADIUS).all(axis=1))[:, None] * _RUN + np.arange(_RUN)).ravel()
        near = near[near < len(self.points)]
        near = near[(box.normals @ self.points[near].T <= box.offsets[:, None] + RADIUS).all(axis=0)]
        offsets, setbacks, axis = self.points[near] - centre, self.setbacks[near], (b - a) / (2 * half)
        along = offsets @ axis
        across = np.maximum((offsets**2).sum(axis=1) - along**2, 0)
        length = half + RADIUS
        beside = np.abs(along) < length
        width = np.sqrt(across[beside] / (1 - (along[beside] / length) ** 2)).min(initial=length)
        levels, normals, limits = (along / length) ** 2 + across / width**2, [box.normals], [box.offsets]
        while len(offsets):
            i = levels.argmin()
            normal = offsets[i] / width**2 + axis * (offsets[i] @ axis) * (1 / length**2 - 1 / width**2)
            normal /= np.linalg.norm(normal)
            normals.append(normal[None])
            limits.append([normal @ (centre + offsets[i]) - setbacks[i]])
            left = offsets @ normal < offsets[i] @ normal - 1e-9
            offsets, setbacks, levels = offsets[left], setbacks[left], levels[left]
        return Polytope(np.vstack(normals), np.concatenate(limits))


def _as_obstacles(points: Array) -> Obstacles:
    """For the seed path, one point in each 2 cm cell is as good as all of them."""
    keys = np.floor(points.clip(-1e4, 1e4) / 0.02).astype(np.int64) @ [1 << 42, 1 << 21, 1]
    points = points[np.unique(keys, return_index=True)[1]]
    return Obstacles(points, np.tile([1.0, 0, 0, 0], (len(points), 1)), np.zeros_like(points))
