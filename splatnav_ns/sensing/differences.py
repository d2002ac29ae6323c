"""What was persistently unlike the map, so that the user knows what to film again."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array
from splatnav_ns.maps import GaussianMap
from splatnav_ns.sensing.cells import clusters, keys_of
from splatnav_ns.sensing.memory import Memory
from splatnav_ns.sensing.scan import Scan

_LINK = 0.15  # m
_LASTING_SECONDS, _LASTING_HITS, _FEWEST_CUBES = 0.5, 4, 12
_SOLID_OPACITY, _WITNESS_SPACING = 0.5, 0.12
_PERIOD = 0.5  # s. A comparison costs as much as the rest of a frame's work.
_FARTHEST = 3.5  # m
_FEWEST_MISSES, _FEWEST_WITNESSES = 3, 12


@dataclass(frozen=True, eq=False)
class Difference:
    kind: Literal["new", "gone"]
    """Whether the map lacks it, or only the map has it."""
    box: Array
    """Shape (2, 3), around what was seen of it."""


class Differences:
    """Watches a sample of the map's solid Gaussians for being seen through. `tolerance` is as for `LiveObstacles`."""

    def __init__(self, scene: GaussianMap, tolerance: float) -> None:
        solid = scene.means[scene.opacities >= _SOLID_OPACITY].astype(np.float64)
        self._witnesses = solid[np.unique(keys_of(solid, _WITNESS_SPACING), return_index=True)[1]]
        self._index = cKDTree(self._witnesses, balanced_tree=False, compact_nodes=False)
        self._missed, self._met = np.zeros((2, len(self._witnesses)), np.int32)
        self._tolerance, self._compared_at = tolerance, -np.inf

    def compare(self, scan: Scan) -> None:
        points, ranges = scan.returns
        if abs(scan.time - self._compared_at) < _PERIOD or not len(points):
            return
        self._compared_at = scan.time
        near = np.array(self._index.query_ball_point(scan.origin, _FARTHEST, return_sorted=False), np.intp)
        near = near[scan.reaches(self._witnesses[near])]
        # An error of pose lets rays pass an edge, and then others end close by.
        reach = self._tolerance + _WITNESS_SPACING
        returns = cKDTree(points[ranges < _FARTHEST + reach], balanced_tree=False, compact_nodes=False)
        met = np.isfinite(returns.query(self._witnesses[near], distance_upper_bound=reach)[0])
        self._met[near[met]] += 1
        self._missed[near[~met]] += scan.emptiness(self._witnesses[near[~met]], reach) == 1

    def found(self, memory: Memory) -> list[Difference]:
        """The largest first, of each kind."""
        rows = memory.rows
        lasting = ~rows["moving"] & (rows["last"] - rows["first"] >= _LASTING_SECONDS) & (rows["hits"] >= _LASTING_HITS)
        gone = self._witnesses[(self._missed >= _FEWEST_MISSES) & (self._missed > 2 * self._met)]
        new = _boxes(memory.centres(lasting), memory.cell, _FEWEST_CUBES)
        return [Difference("new", box) for box in new] + [
            Difference("gone", box) for box in _boxes(gone, _WITNESS_SPACING, _FEWEST_WITNESSES)
        ]


def _boxes(points: Array, side: float, fewest: int) -> list[Array]:
    groups = sorted((points[group] for group in clusters(points, _LINK) if len(group) >= fewest), key=len, reverse=True)
    return [np.array([group.min(axis=0) - side / 2, group.max(axis=0) + side / 2]) for group in groups]
