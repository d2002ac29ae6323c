"""Slowing down where there is no room for the preferred clearance."""

import itertools

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.seed.straighten import subdivided
from splatnav_ns.planning.space.free_space import FreeSpace

_SLOWEST = 0.35
"""The share of the cruising speed that is left with no clearance at all. It rises evenly to the preferred one."""
_NARROW = 0.8
"""A place with less than this share of the preferred clearance gets a leg of its own."""


def paces_along(space: FreeSpace, path: Array) -> Array | None:
    """For each leg of `path`, the share of the cruising speed to keep under. None without a preferred clearance."""
    if not space.preferred:
        return None
    shares = space.clearance(path[:-1], path[1:], space.preferred) / space.preferred
    return _SLOWEST + (1 - _SLOWEST) * shares.clip(0, 1)


def cut_at_narrows(space: FreeSpace, path: Array) -> Array:
    """`path`, with a vertex wherever a leg enters or leaves a narrow place, so that only that is flown slowly."""
    if not space.preferred:
        return path
    legs = [subdivided(np.array(ends), 2 * space.radius) for ends in itertools.pairwise(path)]
    points, corners = np.vstack([*(leg[:-1] for leg in legs), path[-1]]), np.cumsum([len(leg) - 1 for leg in legs])
    narrow = space.clearance(points[:-1], points[1:], space.preferred) < _NARROW * space.preferred
    narrow[1:-1] |= narrow[:-2] & narrow[2:]  # A short gap between two is not worth speeding up for.
    return points[np.unique([0, *corners, *(np.flatnonzero(narrow[1:] != narrow[:-1]) + 1)])]
