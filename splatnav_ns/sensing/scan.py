"""One measurement as rays in the map, whatever the sensor: where they ended, and what they passed through."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array

_SIGMAS = 3.0
_POINTING_ERROR = math.radians(0.5)
_AROUND = 4
_SILENT_WEIGHT = 0.25
_TOO_NEAR = 0.8
"""Within this (m), a ray that is silent may have met something too near to measure."""


@dataclass(frozen=True, eq=False)
class Scan:
    time: float
    origin: Array
    directions: Array
    """Shape (N, 3): unit vectors, of which there is one at least."""
    ranges: Array
    """Shape (N,), in metres. NaN is no return, and infinity is nothing within `max_range`."""
    silent: Array
    """Shape (N,): those that gave no return, and are taken for infinite since the map has nothing there either."""
    spacing: float
    """About the angle (rad) between neighbouring rays."""
    noise: float
    max_range: float
    blank: bool = False
    """Whether next to nothing came back from where the map has surfaces, as with a covered or failed sensor."""

    @cached_property
    def returns(self) -> tuple[Array, Array]:
        """The points (M, 3) at which rays ended, and their ranges (M,)."""
        ended = np.isfinite(self.ranges)
        return self.origin + self.directions[ended] * self.ranges[ended, None], self.ranges[ended]

    def error_at(self, ranges: Array) -> Array:
        """How far (m) a return from each range may be from its surface, by noise and a slightly wrong attitude."""
        return _SIGMAS * self.noise * ranges**2 + _POINTING_ERROR * ranges

    def reaches(self, points: Array) -> Array:
        """Whether a ray next to each of `points` (M, 3) came at least as far."""
        distances, rays, near = self._rays_towards(points)
        return (near & (self.ranges[rays] >= distances[:, None])).any(axis=1) & (distances < self.max_range)

    def sees_through(self, points: Array, depth: float) -> Array:
        """Whether the rays around each of `points` (M, 3) surely went on for `depth` (m), and none ended sooner."""
        return self.emptiness(points, depth) > 0

    def emptiness(self, points: Array, depth: Array | float) -> Array:
        """As `sees_through`, with a weight: 1, or less where it rests on silent rays, which may be dropouts."""
        distances, rays, near = self._rays_towards(points)
        ranges = np.where(self.silent[rays] & (distances < _TOO_NEAR)[:, None], math.nan, self.ranges[rays])
        beyond = (distances + depth + self.error_at(distances))[:, None]
        passed, ended = near & (ranges > beyond), near & (ranges <= beyond)
        empty = (passed.sum(axis=1) >= near.sum(axis=1).clip(1, 2)) & ~ended.any(axis=1) & (distances < self.max_range)
        return empty * np.where((passed & ~self.silent[rays]).any(axis=1), 1.0, _SILENT_WEIGHT)

    def _rays_towards(self, points: Array) -> tuple[Array, Array, Array]:
        """The distance (M,) of each point, the rays (M, K) most nearly towards it, and which are near."""
        offsets = points - self.origin
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + 1e-12
        angles, rays = self._index.query(offsets / distances[:, None], _AROUND, distance_upper_bound=1.2 * self.spacing)
        return distances, rays.clip(max=len(self.ranges) - 1), np.isfinite(angles)

    @cached_property
    def _index(self) -> cKDTree:
        return cKDTree(self.directions, balanced_tree=False, compact_nodes=False)
