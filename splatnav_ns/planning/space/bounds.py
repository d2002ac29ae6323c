"""The box that the robot's position stays in."""

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.boxes import box_around, require_box
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.geometry.transforms import split_similarity
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.extent import scene_bounds

_LAYERS = 48
_HEADROOM = 0.15
"""Under an open sky, the bounds are at least this share of their width high."""


def default_bounds(scene: GaussianMap) -> Array:
    """The scanned volume without its strays, from the floor to the ceiling where the map has them. Shape (2, 3).

    A scan has holes, and reflections under a shiny floor, so a looser box would let a route leave the building.
    A map that knows what was seen needs no such guess: its bounds are the box around that.
    """
    if scene.seen is not None:
        return scene.seen.box.copy()
    box = scene_bounds(scene)
    heights = scene.means[:: max(1, len(scene) // 200_000), 2].astype(np.float64)
    floor, ceiling = _lowest_layer(heights), _lowest_layer(-heights)
    if floor is not None:
        box[0, 2] = floor
    if ceiling is not None and -ceiling > box[0, 2] + np.ptp(box[:, 2]) / 4:
        box[1, 2] = -ceiling
    else:
        box[1, 2] = max(box[1, 2], box[0, 2] + _HEADROOM * np.ptp(box[:, :2], axis=0).max())
    # Wherever a camera has been is free space that the scan covers.
    corners = np.vstack([box, *(view.T_map_camera[:3, 3] for view in scene.views)])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _lowest_layer(heights: Array) -> float | None:
    """The underside of the lowest thin, dense layer of `heights`, if little lies beneath it."""
    low, high = np.quantile(heights, [0.01, 0.99])
    counts, edges = np.histogram(heights, _LAYERS, (low, high + 1e-9))
    beneath = np.cumsum(counts) - counts
    dense = np.flatnonzero((counts > 2 * counts.mean() + 5 * np.sqrt(counts.mean())) & (beneath < 0.12 * len(heights)))
    return float(edges[dense[0]]) if len(dense) else None


def given_bounds(bounds: ArrayLike, T_map_bounds: Array | None) -> tuple[Array, Polytope | None]:
    """The box (2, 3) around `bounds` in the map's axes, and their own faces if they are askew."""
    box = require_box("The bounds", bounds)
    if np.abs(box).max() > 1e7:
        raise InputError("The bounds reach over 10,000 km from the origin. Give a box around the scene.")
    if T_map_bounds is None:
        return box, None
    scale, rotation = split_similarity(T_map_bounds)
    normals = np.vstack([rotation.T, -rotation.T])
    fence = Polytope(normals, scale * np.append(box[1], -box[0]) + normals @ T_map_bounds[:3, 3])
    return box_around(box, T_map_bounds), fence if np.abs(rotation).max(axis=0).min() < 1 - 1e-12 else None
