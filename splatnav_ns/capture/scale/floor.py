"""The floor and the walls among points whose z is up, in any unit."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from splatnav_ns.arrays import Array

_LAYERS = 100
_DENSE = 0.25
"""The share of the densest layer's points that the floor has at least. Reflections below it have fewer."""
_MOST_POINTS = 20_000


def floor_height(points: Array, eyes: Array) -> float:
    """The z of the lowest dense layer of `points` (N, 3) below the cameras at `eyes` (P, 3)."""
    top = float(np.median(eyes[:, 2]))
    if not len(heights := points[points[:, 2] < top, 2]):
        return float(eyes[:, 2].min())
    counts, edges = np.histogram(heights, _LAYERS, (top - 1.3 * (top - np.quantile(heights, 0.02)), top))
    density = gaussian_filter1d(counts.astype(float), 1.0)
    layer = int(np.argmax(density >= _DENSE * density.max()))
    layer += int(density[layer : layer + _LAYERS // 12].argmax())
    return float(edges[layer : layer + 2].mean())


def wall_heading(points: Array) -> float:
    """The angle from x, within 45 degrees, along and across which `points` (N, 3) line up best."""
    plan = points[:: len(points) // _MOST_POINTS + 1, :2] - np.median(points[:, :2], axis=0)
    cell = np.median(np.linalg.norm(plan, axis=1)) / 40

    def crowding(angle: float) -> float:
        lines = np.floor(plan @ (np.cos(angle), np.sin(angle)) / cell)
        return float(np.sum(np.unique(lines, return_counts=True)[1] ** 2))

    return float(max(np.radians(np.arange(-45, 45, 0.5)), key=lambda a: crowding(a) + crowding(a + np.pi / 2)))
