"""Gaussians that lie in the space that was seen to be empty, or that reach into it."""

import itertools

import numpy as np
from scipy import ndimage

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import quats_to_matrices, transform_points
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.survey.carving import Carving

_CUBE = np.array([corner for corner in itertools.product((-1, 0, 1), repeat=3) if any(corner)])
_PROBES = np.vstack([reach * _CUBE / np.linalg.norm(_CUBE, axis=1, keepdims=True) for reach in (0.5, 1)])
"""Points of the unit ball, at which an ellipsoid is tested."""
_SHRINK, _ROUNDS = 0.8, 16
_SLACK = 1
"""Cells along the edge of the empty space in which anything may stay, since that edge is not exact."""


class FloaterFinder:
    """Only the clear space is swept. Elsewhere in the seen space a small Gaussian may be a wire that stereo missed."""

    def __init__(self, carving: Carving, seen: SeenSpace) -> None:
        """`seen` is the carving's own, with the fringe that suits the map's scale."""
        inner = ndimage.binary_erosion(seen.evidence, np.ones((3, 3, 3)), _SLACK)
        self._T_grid_map, self._cell = carving.seen.T_grid_map, carving.seen.cell
        self._clear = inner & carving.clear
        self._room = ndimage.distance_transform_edt(~inner).astype(np.float32) if inner.any() else None

    def floating(self, means: Array) -> Array:
        """Which of `means` (N, 3) lie in clear space."""
        cells, inside = self._cells(means)
        return self._clear[cells] & inside

    def trimmed(self, means: Array, quats: Array, scales: Array) -> Array:
        """`scales` (N, 3), made small enough that no ellipsoid reaches more than a cell into the seen space."""
        if self._room is None:
            return scales
        scales = scales.copy()
        active = np.flatnonzero(scales.max(axis=1) > self._cell * np.maximum(self._room[self._cells(means)[0]] - 1, 1))
        for _ in range(_ROUNDS):
            axes = quats_to_matrices(quats[active]) * scales[active, None]
            cells, inside = self._cells(means[active, None] + _PROBES @ axes.transpose(0, 2, 1))
            intruding = inside & (self._room[cells] == 0)
            guilty = (intruding @ (_PROBES != 0)) & (scales[active] > self._cell)
            scales[active] *= np.where(guilty, _SHRINK, 1)
            if not len(active := active[guilty.any(axis=1)]):
                break
        return scales

    def _cells(self, points: Array) -> tuple[tuple[Array, ...], Array]:
        """The index of the nearest cell of each point, and whether it lies in that."""
        indices = np.floor(transform_points(self._T_grid_map, np.nan_to_num(points)))
        nearest = indices.clip(0, np.array(self._clear.shape) - 1)
        return tuple(np.moveaxis(nearest.astype(np.intp), -1, 0)), (nearest == indices).all(axis=-1)
