"""Paths made of straight legs, given by their vertices (M, D)."""

import numpy as np

from splatnav_ns.arrays import Array


def distances_along(polyline: Array) -> Array:
    """Shape (M,): the length of the way from the first vertex to each."""
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(polyline, axis=0), axis=1)))


def nearest_on(polyline: Array, point: Array) -> Array:
    """The point of the polyline that is nearest to `point` (D,)."""
    steps = np.diff(polyline, axis=0, append=polyline[-1:])
    shares = ((point - polyline) * steps).sum(axis=1) / np.maximum((steps * steps).sum(axis=1), 1e-18)
    candidates = polyline + shares.clip(0.0, 1.0)[:, None] * steps
    return candidates[((candidates - point) ** 2).sum(axis=1).argmin()]
