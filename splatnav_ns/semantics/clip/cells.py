"""A map's codes pooled into small cubes.

A query then costs by the area of the scene and not by its number of Gaussians, and one stray code counts for little.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from splatnav_ns.arrays import Array
from splatnav_ns.maps import GaussianMap

_METRIC_SIZE = 0.1
_BITS = 21
_STRIDES = np.array([1 << 2 * _BITS, 1 << _BITS, 1])
_FORWARD_NEIGHBOURS = [step for step in (np.array(list(np.ndindex(3, 3, 3))) - 1) @ _STRIDES if step > 0]
_NUMBERS_PER_CHUNK = 1 << 24


@dataclass(frozen=True)
class Cells:
    """The M cubes that hold some surface."""

    size: float
    """Their side, in the map's unit."""
    centres: Array
    """(M, 3) the centroid of the surface in each."""
    codes: Array
    """(M, K) its mean code."""
    fullness: Array
    """(M,) from 0 to 1: its opaque area, as a share of the cube's face."""
    blocks: Array
    """(M,) the key of the block of 2 x 2 x 2 cubes that each lies in."""

    @classmethod
    def from_map(cls, scene: GaussianMap, codes: Array) -> "Cells":
        """Pool `codes` (N, K), weighted by the opaque area of their Gaussians."""
        size = cell_size(scene)
        x, y, z = scene.scales.T
        areas = np.pi * np.maximum(np.maximum(x * y, y * z), z * x)
        weights = (scene.opacities * np.minimum(areas / size**2, 1) + 1e-9).astype(np.float32)
        origin = np.median(_sample(scene.means), axis=0)
        _, cell_of = np.unique(cell_keys(scene.means - origin, size), return_inverse=True)
        totals = np.bincount(cell_of, weights)
        shares = (weights / totals[cell_of]).astype(np.float32)
        pooling = sparse.csc_array((shares, cell_of, np.arange(len(shares) + 1)))
        pooled = np.zeros((len(totals), codes.shape[1]), np.float32)
        columns = max(_NUMBERS_PER_CHUNK // len(codes), 1)
        for first in range(0, codes.shape[1], columns):  # Half-precision codes are widened a part at a time.
            pooled[:, first : first + columns] = pooling @ codes[:, first : first + columns].astype(np.float32)
        centres = pooling @ scene.means
        return cls(size, centres, pooled, np.minimum(totals, 1), cell_keys(centres - origin, 2 * size))

    def groups(self, chosen: Array) -> Array:
        """A group number from 0 for each of the cells `chosen`. Cells in blocks that touch share a group."""
        blocks, block_of = np.unique(self.blocks[chosen], return_inverse=True)
        wanted = np.add.outer(_FORWARD_NEIGHBOURS, blocks)
        found = np.searchsorted(blocks, wanted).clip(max=len(blocks) - 1)
        touching = blocks[found] == wanted
        links = (np.nonzero(touching)[1], found[touching])
        graph = sparse.coo_array((np.ones(len(links[0]), bool), links), shape=(len(blocks), len(blocks)))
        return connected_components(graph, directed=False)[1][block_of]


def cell_size(scene: GaussianMap) -> float:
    """About 10 cm in a building, and less on a tabletop. Never so little that neighbouring Gaussians fall apart."""
    low, high = np.percentile(_sample(scene.means), [5, 95], axis=0)
    diagonal = float(np.linalg.norm(high - low))
    size = min(diagonal / 50, _METRIC_SIZE) if scene.frame.scale_stated else diagonal / 200
    return max(size, 2 * float(np.median(_sample(scene.scales).max(axis=1)))) or _METRIC_SIZE


def _sample(points: Array) -> Array:
    return points[:: len(points) // 50_000 + 1]


def cell_keys(points: Array, size: float) -> Array:
    """One integer for each cube, such that a step to a neighbour adds a constant. Far strays share the outermost."""
    half = 1 << _BITS - 1
    return (np.floor(points / size).clip(1 - half, half - 2).astype(np.int64) + half) @ _STRIDES
