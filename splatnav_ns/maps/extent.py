"""The part of space that a scan really covers."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps.gaussian_map import GaussianMap

_SAMPLES = 200_000
_TAIL = 0.02
_DENSITY_CUT = 0.01
_BINS = 32


def scene_bounds(scene: GaussianMap) -> Array:
    """The box (m) around the means without the far strays, shape (2, 3): lowest and highest corner."""
    means = scene.means[:: max(1, len(scene) // _SAMPLES)].astype(np.float64)
    return np.array([_dense_range(np.sort(values)) for values in means.T]).T


def _dense_range(values: Array) -> tuple[float, float]:
    """Grow the central 96% of the sorted `values` outwards for as long as they stay dense."""
    tail = int(_TAIL * len(values))
    low, high = tail, len(values) - 1 - tail
    step = (values[high] - values[low]) / _BINS
    enough = max(1, int(_DENSITY_CUT * len(values) / _BINS))
    # A bare stretch may lie between the furniture and a wall, so each move may look several steps ahead.
    while (move := _next_move(values[high:] - values[high], step, enough)) > 0:
        high += move
    while (move := _next_move(values[low] - values[low::-1], step, enough)) > 0:
        low -= move
    return values[low], values[high]


def _next_move(ahead: Array, step: float, enough: int) -> int:
    """How many of the sorted distances `ahead` to pass to get beyond the nearest dense step; 0 if there is none."""
    reached = np.searchsorted(ahead, step * np.arange(1, _BINS // 4 + 1), side="right") - 1
    dense = np.flatnonzero(np.diff(reached, prepend=0) >= enough)
    return int(reached[dense[0]]) if len(dense) else 0
