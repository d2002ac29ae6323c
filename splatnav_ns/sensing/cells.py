"""Space in small cubes, of which only those that hold something are stored."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array

_BITS = 21
_HALF = 1 << (_BITS - 1)
_SHIFTS = _BITS * np.arange(3)
_MIDDLES = np.array([((bits & -bits).bit_length() - 1 + bits.bit_length()) / 8 - 0.5 for bits in range(16)])


def keys_of(points: Array, cell: float) -> Array:
    """One number for the cube of side `cell` (m) that holds each of `points` (N, 3)."""
    indices = (np.floor(points / cell) + _HALF).clip(0, 2 * _HALF - 1).astype(np.int64)
    return indices @ (1 << _SHIFTS)


def centres_of(keys: Array, cell: float) -> Array:
    return ((keys[:, None] >> _SHIFTS & (2 * _HALF - 1)) - _HALF + 0.5) * cell


def quarters_of(points: Array, cell: float) -> Array:
    """Shape (N, 3), uint8: along each axis, one bit for the quarter of its cube that each of `points` is in."""
    return np.uint8(1) << (np.floor(points / cell * 4) % 4).astype(np.uint8)


def middles_of(keys: Array, quarters: Array, cell: float) -> Array:
    """The middle of the box around some `quarters` (N, 3) of each cube."""
    return centres_of(keys, cell) + cell * _MIDDLES[quarters]


def clusters(points: Array, link: float) -> list[Array]:
    """The indices of each group of `points` (N, 3) whose cubes of side `link` (m) touch."""
    if not len(points):
        return []
    keys, owners = np.unique(keys_of(points, link), return_inverse=True)
    pairs = cKDTree(centres_of(keys, link)).query_pairs(1.8 * link, output_type="ndarray")
    count, labels = connected_components(coo_matrix((np.ones(len(pairs)), pairs.T), (len(keys),) * 2), directed=False)
    order = labels[owners].argsort(kind="stable")
    return np.split(order, labels[owners][order].searchsorted(np.arange(1, count)))
