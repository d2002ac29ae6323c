"""A set of solid ellipsoids with exact, indexed distance queries."""

import math
from typing import Any, TypeAlias

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.tree import build_tree, ray_distances, segment_distances
from splatnav_ns.geometry.vectors import IDENTITY, Matrix

Ellipsoids: TypeAlias = tuple[Array, Array, Array]
"""What `Obstacles` takes."""


class Obstacles:
    """Ellipsoids from centres (N, 3), wxyz quaternions (N, 4) and semi-axes (N, 3), in metres.

    Queries take one point, shape (3,), and give a scalar, or take a batch, shape (..., 3), and give shape (...).
    They may run on several threads at once.
    """

    ellipsoids: Array
    """Shape (N, 12), in the order of the index: the centre, then the three semi-axes as vectors."""
    boxes: Array
    """The index. See `geometry.tree`."""

    def __init__(self, means: ArrayLike, quats: ArrayLike, semi_axes: ArrayLike) -> None:
        means, quats, semi_axes = (np.ascontiguousarray(a) for a in (means, quats, semi_axes))
        if not (means.ndim == 2 and means.shape == semi_axes.shape == (len(quats), 3) and quats.shape[1:] == (4,)):
            raise InputError("The ellipsoids' arrays disagree. Give shapes (N, 3), (N, 4) and (N, 3).")
        finite = all(np.isfinite(array).all() for array in (means, quats, semi_axes))
        if not (finite and (semi_axes >= 0).all() and np.einsum("ij,ij->i", quats, quats, dtype=float).all()):
            raise InputError("An ellipsoid is not finite, or has a negative semi-axis or a zero quaternion. Remove it.")
        self.ellipsoids, self.boxes = build_tree(means, quats, semi_axes)

    @classmethod
    def of_balls(cls, centres: ArrayLike = (), radii: ArrayLike = 0.0) -> "Obstacles":
        """From centres (N, 3), and one radius or one for each. By default there are none."""
        means = require_points(centres).reshape(-1, 3) if np.size(centres) else np.empty((0, 3))
        if np.shape(radii) not in ((), (len(means),)):
            raise InputError(f"The radii have the shape {np.shape(radii)}. Give one number, or one for each centre.")
        return cls(means, np.tile(np.eye(1, 4), (len(means), 1)), np.ones_like(means) * np.reshape(radii, (-1, 1)))

    def __len__(self) -> int:
        return len(self.ellipsoids)

    def distance(self, points: ArrayLike, *, limit: float = math.inf) -> Any:
        """Metres to the nearest ellipsoid, zero inside one, and at most `limit`. A small limit is faster."""
        return self.segment_distance(points, points, limit=limit)

    def is_free(self, points: ArrayLike, radius: float) -> Any:
        """Whether a ball at each point touches no ellipsoid."""
        return self.segment_is_free(points, points, radius)

    def segment_distance(
        self, a: ArrayLike, b: ArrayLike, *, limit: float = math.inf, metric: Matrix = IDENTITY
    ) -> Any:
        """As `distance`, for the segments from `a` to `b`. See `geometry.ellipsoids` for `metric`."""
        starts, ends, shape = _as_rows(a, b)
        return segment_distances(self.ellipsoids, self.boxes, starts, ends, metric, float(limit), 0.0).reshape(shape)[
            ()
        ]

    def segment_is_free(self, a: ArrayLike, b: ArrayLike, radius: float, *, metric: Matrix = IDENTITY) -> Any:
        """Whether a ball swept from `a` to `b` touches no ellipsoid."""
        if not 0 <= radius < math.inf:
            raise InputError(f"The radius is {radius:g}. Give a finite number of zero or more.")
        starts, ends, shape = _as_rows(a, b)
        found = segment_distances(self.ellipsoids, self.boxes, starts, ends, metric, radius + 1e-12, float(radius))
        return (found >= radius + 1e-12).reshape(shape)[()]

    def raycast(self, origin: ArrayLike, direction: ArrayLike, max_distance: float = math.inf) -> Any:
        """Metres along each ray to the first ellipsoid: zero inside one, and infinite if none is within reach."""
        origins, directions, shape = _as_rows(origin, direction)
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        if not lengths.all():
            raise InputError("A ray's direction is zero. Give a vector of any other length.")
        found = ray_distances(self.ellipsoids, self.boxes, origins, directions / lengths, float(max_distance))
        return found.reshape(shape)[()]


def require_points(points: ArrayLike) -> Array:
    """Return `points` as a new float64 array if they are finite and have the shape (..., 3)."""
    try:
        array = np.array(points, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[-1:] != (3,) or not np.isfinite(array).all():
        raise InputError("The points are not usable. Give finite numbers in the shape (3,) or (..., 3).")
    return array


def _as_rows(a: ArrayLike, b: ArrayLike) -> tuple[Array, Array, tuple[int, ...]]:
    """Two tables of shape (M, 3), and the shape of the batch that they came from."""
    starts = require_points(a)
    ends = starts if b is a else require_points(b)
    if starts.shape != ends.shape:
        starts, ends = map(require_points, np.broadcast_arrays(starts, ends))
    return starts.reshape(-1, 3), ends.reshape(-1, 3), starts.shape[:-1]
