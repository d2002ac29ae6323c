"""Points on the surfaces that a survey found."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.spatial import KDTree

from splatnav_ns.arrays import Array
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.survey.sparse import Points
from splatnav_ns.survey.survey import Survey

_SPACING, _GUESSED_SPACING = 1 / 36, 1 / 9
"""Between points, in typical depths."""
_FEWEST_PIXELS = 3
_NEIGHBOURS = 24


def surface_points(survey: Survey, views: Sequence[TrainingView]) -> tuple[Points, Points]:
    """Evenly spaced points where the depth is known, and sparse ones where it is guessed. None is in clear space."""
    known, guessed = [], []
    for view, found in zip(views, survey.depths, strict=True):
        colors = cv2.resize(view.read_photo(), found.depth.shape[::-1], interpolation=cv2.INTER_AREA)
        rows = np.dstack([found.points(found.guess), colors]).astype(np.float32)[::2, ::2]
        known.append(rows[found.depth[::2, ::2] > 0])
        guessed.append(rows[(found.guess > found.depth)[::2, ::2]])
    seen = survey.carving.seen
    clear = SeenSpace(survey.carving.clear.view(np.uint8), seen.T_map_grid)
    return (
        _pooled(np.concatenate(known), _SPACING * survey.typical_depth, clear),
        _pooled(np.concatenate(guessed), _GUESSED_SPACING * survey.typical_depth, seen),
    )


def surface_normals(points: Array) -> Array:
    """For each of `points` (N, 3), the unit normal, of either sign, of the plane through its neighbours."""
    around = points[KDTree(points).query(points, min(_NEIGHBOURS, len(points)))[1]]
    around -= around.mean(axis=1, keepdims=True)
    return np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][:, :, 0]


def _pooled(rows: Array, spacing: float, outside: SeenSpace) -> Points:
    """The mean position and colour of the `rows` (N, 6) in each cube."""
    keys = np.floor(rows[:, :3] / spacing).astype(np.int64) @ [2**42, 2**21, 1]
    _, cubes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(cubes, column) / counts for column in rows.T])
    means = means[(counts >= _FEWEST_PIXELS) & ~outside.contains(means[:, :3])]
    return means[:, :3], means[:, 3:].astype(np.uint8)
