"""A map's seen space, as the planner keeps a robot inside it.

The rim is made of the squares between a seen cell and one that is not. A body that starts in a seen cell and never
touches the rim stays in seen cells. For planning, each square is replaced by the flat disc through its corners, which
is an ellipsoid like any other. That costs no room in front of a square, and at most 0.21 cells at its edge.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Ellipsoids, Obstacles
from splatnav_ns.geometry.transforms import make_transform, matrices_to_quats, split_similarity, transform_points
from splatnav_ns.geometry.vectors import Vector, apply, moved, read
from splatnav_ns.kernels import kernel
from splatnav_ns.maps.seen import SeenSpace

BLIND_HEIGHT = 0.2
"""Evidence may stop this far (m) above a floor, since a surface's depth is known only roughly."""


@dataclass(frozen=True, eq=False)
class SeenRegion:
    cells: SeenSpace
    rim: Obstacles
    """The discs."""
    solids: Obstacles
    """The discs and the map's ellipsoids in one index, so that a query walks one tree."""

    @classmethod
    def around(cls, cells: SeenSpace, ellipsoids: Ellipsoids, *, above: float = -math.inf) -> "SeenRegion":
        """Discs that lie wholly below the height `above` (m) are left out."""
        discs = _rim_discs(cells, above)
        return cls(cells, Obstacles(*discs), Obstacles(*map(np.concatenate, zip(ellipsoids, discs, strict=True))))

    @cached_property
    def mask(self) -> Array:
        """The seen cells, in the one layout that kernels are compiled for."""
        return np.ascontiguousarray(self.cells.evidence > 0)

    def contains(self, points: Array) -> Any:
        """As `cells.contains`, at a tenth of its cost for a few points."""
        rows = np.array(points, np.float64, order="C").reshape(-1, 3)
        return _contains(self.mask, self.cells.T_grid_map, rows).reshape(np.shape(points)[:-1])[()]

    @cached_property
    def centres(self) -> Array:
        """Shape (C, 3): of the seen cells, in the map frame."""
        return transform_points(self.cells.T_map_grid, np.argwhere(self.cells.evidence) + 0.5)


@kernel
def is_seen(mask: Array, T_grid_map: Array, point: Vector) -> bool:
    """Whether `point` is in one of a region's cells."""
    linear = read(T_grid_map, 0, 0), read(T_grid_map, 1, 0), read(T_grid_map, 2, 0)
    i, j, k = moved((T_grid_map[0, 3], T_grid_map[1, 3], T_grid_map[2, 3]), apply(linear, point), 1.0)
    inside = 0 <= i < mask.shape[0] and 0 <= j < mask.shape[1] and 0 <= k < mask.shape[2]
    return inside and mask[int(i), int(j), int(k)]


@kernel
def _contains(mask: Array, T_grid_map: Array, points: Array) -> Array:
    found = np.empty(len(points), np.bool_)
    for n in range(len(points)):
        found[n] = is_seen(mask, T_grid_map, read(points, n, 0))
    return found


def _rim_discs(cells: SeenSpace, above: float) -> Ellipsoids:
    side, rotation = split_similarity(cells.T_map_grid)
    padded, across = np.pad(cells.evidence > 0, 1), 1 - np.eye(3)
    squares = [np.argwhere(np.diff(padded, axis=axis)) - across[axis] / 2 for axis in range(3)]
    centres = transform_points(cells.T_map_grid, np.vstack(squares))
    # A little wider than the square, since the cells are cubes only to one part in 100,000.
    semi_axes = np.repeat(across * side * math.sqrt(0.501), [len(group) for group in squares], axis=0)
    kept = centres[:, 2] + side >= above
    return centres[kept], np.tile(matrices_to_quats(rotation), (kept.sum(), 1)), semi_axes[kept]


def down_to_floor(cells: SeenSpace, floor: float, lowest: float) -> SeenSpace:
    """For a ground robot: what was seen just above the `floor` vouches for all beneath it, to the height `lowest`."""
    upwards = cells.T_map_grid[2, :3]
    top, bottom = floor + BLIND_HEIGHT + np.abs(upwards).sum(), lowest - 3 * cells.cell
    padding = np.ceil(np.abs(upwards) * max(top - bottom, 0) / cells.cell**2).astype(int)
    evidence = np.pad(cells.evidence, padding[:, None])
    T_map_grid = cells.T_map_grid @ make_transform(np.eye(3), -padding)
    x, y, z = np.ix_(*(step * (np.arange(size) + 0.5) for step, size in zip(upwards, evidence.shape, strict=True)))
    level = T_map_grid[2, 3] + x + y
    blind = np.argwhere((evidence == 0) & (z >= bottom - level) & (z < top - level))
    centres = transform_points(T_map_grid, blind + 0.5)
    for height in np.arange(top, bottom, -cells.cell / 2):
        vouched = (centres[:, 2] < height) & cells.contains(centres * (1, 1, 0) + (0, 0, height))
        evidence[tuple(blind[vouched].T)] = 1
        blind, centres = blind[~vouched], centres[~vouched]
    return SeenSpace(evidence, T_map_grid)
