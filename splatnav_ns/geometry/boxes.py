"""Axis-aligned boxes, as arrays of shape (2, 3): the lowest corner and the highest."""

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.kernels import kernel


def require_box(name: str, corners: ArrayLike) -> Array:
    """Return `corners` as a new float64 box if they are six finite numbers in order."""
    try:
        box = np.array(corners, dtype=np.float64).reshape(2, 3)
    except (TypeError, ValueError):
        box = np.full((2, 3), np.nan)
    if not (np.isfinite(box).all() and (box[0] <= box[1]).all()):
        raise InputError(f"{name}: {corners!s} is not a box. Give the lowest x, y and z, then the highest, all finite.")
    return box


def box_around(box: Array, T_map_box: Array) -> Array:
    """The smallest box in the map's axes around one that is given in another frame."""
    centre, half = transform_points(T_map_box, box.mean(axis=0)), np.abs(T_map_box[:3, :3]) @ np.ptp(box, axis=0) / 2
    return box.copy() if np.array_equal(T_map_box, np.eye(4)) else np.array([centre - half, centre + half])


def format_point(point: Array) -> str:
    """A point as users type it, to the millimetre."""
    return "(" + ", ".join(f"{value:.3f}".rstrip("0").rstrip(".") for value in np.round(point, 3) + 0.0) + ")"


@kernel
def offsets_to_box(box: Array, starts: Array, ends: Array) -> Array:
    """The shortest vector from each segment to the box, shape (M, 3). Zero where they meet."""
    offsets = np.empty((len(starts), 3))
    for i in range(len(starts)):
        low, high = 0.0, 1.0
        for _ in range(52):  # The distance is convex along the segment, so bisect on the sign of its slope.
            t, approach = (low + high) / 2, 0.0
            for axis in range(3):
                step = ends[i, axis] - starts[i, axis]
                x = starts[i, axis] + t * step
                offsets[i, axis] = min(max(x, box[0, axis]), box[1, axis]) - x
                approach += offsets[i, axis] * step
            if approach == 0.0:
                break
            low, high = (t, high) if approach > 0.0 else (low, t)
    return offsets
