"""What keeps the robot from a point: which Gaussians, which unseen cells, which keep-outs."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.transforms import quats_to_matrices, transform_points
from splatnav_ns.maps import GaussianMap, SeenSpace
from splatnav_ns.planning import Planner
from viewer_panels.settings import Settings

_MOST_GAUSSIANS = 60
_MOST_CELLS_ACROSS = 24


@dataclass(frozen=True, eq=False)
class Blockage:
    """In the map frame. For a robot that is no sphere, it lists what reaches into the sphere that holds it."""

    point: Array
    kinds: set[str]
    """As `Planner.blockers` gives them."""
    centres: Array
    """Shape (N, 3): of the ellipsoids that touch the robot, or of those that reach furthest into it."""
    axes: Array
    """Shape (N, 3, 3): their semi-axes, as columns."""
    opacity: float
    """The highest among them. It is 1 if there are none, or more than are listed."""
    keep_outs: list[int]
    """Places in `Planner.keep_outs`."""
    seen: SeenSpace | None
    unseen_cells: Array
    """Shape (C, 3): the centres of the cells in the robot that were not filmed."""

    @classmethod
    def at(cls, point: Array, planner: Planner, scene: GaussianMap, settings: Settings) -> "Blockage":
        kinds, radius = planner.blockers(point), planner.robot.radius
        ids = _touching(scene, settings, point, radius) if "obstacle" in kinds else np.empty(0, int)
        axes = quats_to_matrices(scene.quats[ids]) * settings.sigma * scene.scales[ids, None]
        opacity = float(scene.opacities[ids].max()) if 0 < len(ids) < _MOST_GAUSSIANS else 1.0
        reached = [i for i, box in enumerate(planner.keep_outs) if np.linalg.norm(point - point.clip(*box)) <= radius]
        cells = _unseen_cells(scene.seen, point, radius) if scene.seen and "unseen" in kinds else np.empty((0, 3))
        return cls(point, kinds, scene.means[ids], axes, opacity, reached, scene.seen, cells)

    @property
    def in_seen_space(self) -> bool:
        """Whether the point itself is, whatever the robot around it."""
        return self.seen is None or bool(self.seen.contains(self.point))


def _touching(scene: GaussianMap, settings: Settings, point: Array, radius: float) -> Array:
    """The indices of the obstacles within `radius` of `point`."""
    near = np.linalg.norm(scene.means - point, axis=1) <= radius + settings.sigma * scene.scales.max(axis=1)
    ids = np.flatnonzero(near & (scene.opacities >= settings.min_opacity))
    semi_axes = settings.sigma * scene.scales[ids]
    offsets = np.einsum("ni,nij->nj", point - scene.means[ids], quats_to_matrices(scene.quats[ids]))
    # Lengthening each axis by the radius ranks them nearly as the exact distance would, which then decides.
    likeliest = np.linalg.norm(offsets / (semi_axes + radius), axis=1).argsort()[:_MOST_GAUSSIANS]
    singles = (Obstacles(scene.means[ids[[i]]], scene.quats[ids[[i]]], semi_axes[[i]]) for i in likeliest)
    return ids[likeliest[np.array([not single.is_free(point, radius) for single in singles], bool)]]


def _unseen_cells(seen: SeenSpace, point: Array, radius: float) -> Array:
    centre, reach = transform_points(seen.T_grid_map, point), min(radius / seen.cell, _MOST_CELLS_ACROSS / 2)
    ranges = (np.arange(np.floor(middle - reach), middle + reach) for middle in centre)
    cells = np.stack(np.meshgrid(*ranges), axis=-1).reshape(-1, 3)
    cells = cells[np.linalg.norm(centre - centre.clip(cells, cells + 1), axis=1) <= reach]
    centres = transform_points(seen.T_map_grid, cells + 0.5)
    return centres[~seen.contains(centres)]
