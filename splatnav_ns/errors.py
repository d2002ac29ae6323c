"""The errors that users see, and the checks of values that every entry point shares."""

import math

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike


class SplatNavError(Exception):
    """The job could not be done. The message names the cause and the remedy."""

    exit_status = 1


class InputError(SplatNavError):
    """A file or value that the caller gave cannot be used."""

    exit_status = 2


def require_positive(name: str, value: float) -> float:
    """Return `value` if it is a finite number above zero."""
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} is {value:g}. Give a finite number above zero.")
    return float(value)


def require_point(name: str, point: ArrayLike) -> Array:
    """Return `point` as a new float64 array of shape (3,) if it is three finite numbers."""
    try:
        array = np.array(point, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (3,) or not np.isfinite(array).all():
        raise InputError(f"{name} is {point!s}. Give three finite numbers: x, y and z.")
    return array
