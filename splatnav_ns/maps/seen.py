"""The space that a map's photos saw through, or that its camera passed through."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform, split_similarity, transform_points


@dataclass(frozen=True, eq=False, repr=False)
class SeenSpace:
    """Cubic cells with evidence of being empty. All of a robot stays inside them; all else counts as solid."""

    evidence: Array
    """Shape (X, Y, Z), uint8: zero for a cell that was not seen, else the weight of the views that vouch for it."""
    T_map_grid: Array
    """Turns, scales and shifts. In the grid's frame, cell (i, j, k) covers [i, i + 1) x [j, j + 1) x [k, k + 1)."""
    fringe: Array | None = None
    """Cells that no view saw through, but that lie within some metres of the camera or of those that one did.

    Each holds the largest `cell`, in millimetres (uint16), at which that is so, and all others hold zero. So the
    fringe keeps its width when the map's scale is stated.
    """

    def __post_init__(self) -> None:
        if self.evidence.ndim != 3 or self.evidence.dtype != np.uint8 or not self.evidence.any():
            raise InputError("The seen space holds no cell. Give a uint8 grid (X, Y, Z) that is not all zeros.")
        if self.fringe is not None and (self.fringe.shape, self.fringe.dtype) != (self.evidence.shape, np.uint16):
            raise InputError("The seen space's fringe does not fit its cells. Give a uint16 grid of the same shape.")
        linear = self.T_map_grid[:3, :3] if self.T_map_grid.shape == (4, 4) else np.zeros((3, 3))
        usable = np.isfinite(self.T_map_grid).all() and np.linalg.det(linear) > 0
        if not (usable and np.allclose(linear.T @ linear / self.cell**2, np.eye(3), atol=1e-5)):
            raise InputError(
                "The seen space's cells are not cubes. Give a transform that only turns, scales and shifts."
            )

    @classmethod
    def from_cells(cls, cells: ArrayLike, *, corner: ArrayLike, cell: float) -> "SeenSpace":
        """From a mask or counts (X, Y, Z) along the map's axes, the grid's lowest `corner`, and a cell's side (m)."""
        return cls(np.clip(cells, 0, 255).astype(np.uint8), make_transform(cell * np.eye(3), corner))

    @classmethod
    def with_fringe(cls, evidence: Array, largest_cell: Array, T_map_grid: Array) -> "SeenSpace":
        """From the cells that were seen through, and the fringe in metres."""
        fringe = (1000 * largest_cell).clip(0, 2**16 - 1).astype(np.uint16)
        return cls(_fit_fringe(evidence, fringe, T_map_grid), T_map_grid, fringe)

    def __repr__(self) -> str:
        return f"SeenSpace({self.volume:.1f} m^3 in cells of {self.cell:.3g} m)"

    @property
    def cell(self) -> float:
        """The side (m) of a cell."""
        return split_similarity(self.T_map_grid)[0]

    @property
    def volume(self) -> float:
        """Cubic metres."""
        return np.count_nonzero(self.evidence) * self.cell**3

    @cached_property
    def T_grid_map(self) -> Array:
        return np.linalg.inv(self.T_map_grid)

    @cached_property
    def box(self) -> Array:
        """Shape (2, 3): the smallest box in the map's axes around the cells."""
        centres = transform_points(self.T_map_grid, np.argwhere(self.evidence) + 0.5)
        half = np.abs(self.T_map_grid[:3, :3]).sum(axis=1) / 2
        return np.array([centres.min(axis=0) - half, centres.max(axis=0) + half])

    def contains(self, points: ArrayLike) -> Any:
        """Whether a point (3,), or each of a batch (..., 3), lies in a seen cell."""
        indices = np.floor(transform_points(self.T_grid_map, points))
        inside = ((indices >= 0) & (indices < self.evidence.shape)).all(axis=-1)
        i, j, k = np.moveaxis(np.where(inside[..., None], indices, 0).astype(np.intp), -1, 0)
        return inside & (self.evidence[i, j, k] > 0)

    def transformed(self, T_new_map: Array) -> "SeenSpace":
        """The same space, moved, turned and uniformly scaled."""
        T_new_grid = T_new_map @ self.T_map_grid
        evidence = self.evidence if self.fringe is None else _fit_fringe(self.evidence, self.fringe, T_new_grid)
        return replace(self, evidence=evidence, T_map_grid=T_new_grid)


def _fit_fringe(evidence: Array, fringe: Array, T_map_grid: Array) -> Array:
    # The cells that the camera itself was in always stay.
    least = min(round(1000 * split_similarity(T_map_grid)[0]), int(fringe.max()))
    return np.where(fringe > 0, fringe >= least, evidence).astype(np.uint8)
