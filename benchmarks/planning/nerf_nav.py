"""NeRF-Nav's planner (Adamkiewicz et al., 2022), with the splat's density in place of a NeRF's.

A grid path for a body half the size is the first guess. Adam then lowers the density at points of the body, weighted
by the distance flown, plus the squared acceleration. The body is a ball, so its attitude plays no part.
"""

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.planning.sites import RADIUS, Site
from splatnav_ns.arrays import Array
from splatnav_ns.geometry.directions import even_directions
from splatnav_ns.geometry.envelope import Attitudes, envelopes_of
from splatnav_ns.geometry.transforms import quats_to_matrices
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import PlanningError, Sphere
from splatnav_ns.planning.seed.grid import Grid
from splatnav_ns.planning.seed.search import path_between
from splatnav_ns.planning.space.free_space import FreeSpace

_BODY = RADIUS * np.vstack([share * even_directions(count, np.ones(3)) for share, count in ((1, 40), (0.6, 12))])
_SPACING = 0.15
_STEPS, _RATE = 300, 0.005
_COLLISION = 1.0
"""The weight of the density, against 1 on the squared second differences over the spacing cubed."""
_NEIGHBOURS, _REFRESH = 8, 15
"""The density at a point is that of so many nearest Gaussians, which are looked up anew after so many steps."""
_BLUR = 0.03
"""Added to each Gaussian's width (m). A thin one would slip between the body's points, and give no gradient."""


class NerfNav:
    def __init__(self, site: Site) -> None:
        scene, self.bounds = site.scene, site.bounds
        self.means, self.opacities, self.tree = scene.means, scene.opacities, cKDTree(scene.means)
        self.whitening = (quats_to_matrices(scene.quats) / np.hypot(scene.scales, _BLUR)[:, None]).astype(np.float32)
        self.space = FreeSpace(map_obstacles(scene), envelopes_of(Sphere(RADIUS / 2), Attitudes()), site.bounds)
        self.grid = Grid.of_obstacles(self.space, RADIUS / 2, site.bounds)

    def plan(self, start: Array, goal: Array) -> Array:
        """The vertices of the path."""
        guess = path_between(self.space, self.grid, start, goal)
        if guess is None:
            raise PlanningError("no first guess")
        along = np.append(0, np.linalg.norm(np.diff(guess, axis=0), axis=1).cumsum())
        stations = np.linspace(0, along[-1], int(along[-1] / _SPACING) + 4)
        path = np.column_stack([np.interp(stations, along, column) for column in guess.T])
        mean, square = np.zeros_like(path), np.zeros_like(path)
        for step in range(_STEPS):
            if step % _REFRESH == 0:
                near = self.tree.query(path[:, None] + _BODY, _NEIGHBOURS)[1]
                gaussians = self.means[near], self.whitening[near], self.opacities[near]
            gradient = _gradient(path, *gaussians)
            mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
            move = mean / (1 - 0.9 ** (step + 1)) / (np.sqrt(square / (1 - 0.999 ** (step + 1))) + 1e-8)
            path[1:-1] = (path - _RATE * move)[1:-1].clip(*self.bounds)
        return path


def _gradient(path: Array, means: Array, whitening: Array, opacities: Array) -> Array:
    white = np.einsum("pbkij,pbki->pbkj", whitening, (path[:, None] + _BODY).astype(np.float32)[:, :, None] - means)
    density = opacities * np.exp(-0.5 * np.einsum("pbkj,pbkj->pbk", white, white))
    slope = -np.einsum("pbkij,pbkj->pi", whitening, white * density[..., None])
    steps = np.diff(path, axis=0, append=path[-1:])
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    pull = density.sum(axis=(1, 2))[:, None] * steps / (lengths + 1e-9)
    collision = slope * lengths - np.diff(pull, axis=0, prepend=0)
    bends = np.pad(np.diff(path, 2, axis=0), ((2, 2), (0, 0)))
    return _COLLISION * collision + 2 * np.diff(bends, 2, axis=0) / _SPACING**3
