"""For each cell of a grid, the weight of the views that see through it, and of those that end in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.survey.depth_map import DepthMap
from splatnav_ns.terminal import progress

_FOOTPRINTS = (3, 5, 9, 17)
"""The sides (pixels) of the squares over which the nearest depth is taken, so that a thin thing stops a whole cell."""
_THICKNESS = 2.0
"""How many cells behind a surface count as part of it."""
_ERROR = 0.02
"""The share of a depth by which it may be too long."""
_HEAVIEST = 4.0
_CLOSE = 1.25
"""In typical depths."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Float32 grids (X, Y, Z). A view weighs 1 from the typical depth, and errors grow with the square of depth."""

    through: Array
    """The views whose depth lies well behind the cell."""
    hits: Array
    """Those whose pinned depth ends in the cell, or just before it."""
    doubts: Array
    """Those in which a plain patch or a guess does."""
    close: Array
    """The part of `through` that is from close by, or from a sensor."""


def count_views(views: Sequence[DepthMap], T_map_grid: Array, shape: Sequence[int], typical_depth: float) -> Tally:
    """The grid's frame is that of a `SeenSpace`."""
    counts, cell = np.zeros((4, *shape), np.float32), float(np.linalg.norm(T_map_grid[:3, 0]))
    for view in progress(views, "Working out what was seen"):
        depth = np.where(view.depth > 0, view.depth, np.float32(np.inf))
        nearest = np.array([cv2.erode(depth, np.ones((side, side), np.uint8)) for side in _FOOTPRINTS])
        projection = view.camera.K @ (invert(view.T_map_camera) @ T_map_grid)[:3]
        images = view.pinned, view.depth, view.guess, view.at_least, nearest
        reach = float(view.guess.max()) + _THICKNESS * cell
        close = math.inf if view.measured else _CLOSE * typical_depth
        run_in_threads(_count, projection, *images, view.camera.fx, cell, typical_depth, reach, close, counts)
    return Tally(*counts)


@kernel
def _count(
    worker: int,
    workers: int,
    projection: Array,
    pinned: Array,
    depth: Array,
    guess: Array,
    at_least: Array,
    nearest: Array,
    focal: float,
    cell: float,
    typical_depth: float,
    reach: float,
    close: float,
    counts: Array,
) -> None:
    height, width = depth.shape
    du, dv, dz = projection[0, 2], projection[1, 2], projection[2, 2]
    for i in range(worker, counts.shape[1], workers):
        for j in range(counts.shape[2]):
            u = projection[0, 0] * (i + 0.5) + projection[0, 1] * (j + 0.5) + du / 2 + projection[0, 3]
            v = projection[1, 0] * (i + 0.5) + projection[1, 1] * (j + 0.5) + dv / 2 + projection[1, 3]
            z = projection[2, 0] * (i + 0.5) + projection[2, 1] * (j + 0.5) + dz / 2 + projection[2, 3]
            first, last = 0.0, counts.shape[3] - 1.0
            for value, slope in (
                (u, du),
                (v, dv),
                (width * z - u, width * dz - du),
                (height * z - v, height * dz - dv),
                (z - cell, dz),
                (reach - z, -dz),
            ):  # The part of this column of cells that is in view.
                if slope > 0:
                    first = max(first, -value / slope)
                elif slope < 0:
                    last = min(last, -value / slope)
                elif value < 0:
                    last = -1.0
            if first > last:
                continue
            for k in range(math.ceil(first), math.floor(last) + 1):
                away = z + k * dz
                x, y = min(int((u + k * du) / away), width - 1), min(int((v + k * dv) / away), height - 1)
                weight = min((typical_depth / away) ** 2, _HEAVIEST)
                if depth[y, x] == 0:
                    counts[0, i, j, k] += weight * (away < at_least[y, x])
                    counts[3, i, j, k] += weight * (away < min(at_least[y, x], close))
                    counts[2, i, j, k] += weight * (guess[y, x] > 0 and -cell < away - guess[y, x] < _THICKNESS * cell)
                    continue
                level = 0
                while level < len(_FOOTPRINTS) - 1 and _FOOTPRINTS[level] * away < focal * cell:
                    level += 1
                surface = nearest[level, y, x]
                if away < surface * (1 - _ERROR) - cell / 2:
                    counts[0, i, j, k] += weight
                    counts[3, i, j, k] += weight * (away < close)
                elif -cell / 2 <= away - surface < _THICKNESS * cell:
                    counts[1 if pinned[y, x] > 0 else 2, i, j, k] += weight
