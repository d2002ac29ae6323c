"""Axis-aligned boxes, as arrays of shape (2, 3): the lowest corner and the highest."""

from collections.abc import Callable

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import transform_points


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


def describe_box(box: Array, to_user: Callable[[Array], Array] = np.asarray) -> str:
    """Its size, and its middle as users would type it."""
    size = " x ".join(f"{side:.1f}" for side in np.ptp(box, axis=0))
    return f"{size} m around {format_point(to_user(box.mean(axis=0)).round(2))}"
