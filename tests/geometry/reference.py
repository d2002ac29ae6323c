"""Distances to ellipsoids by slow, plain methods that share nothing with the kernels."""

import numpy as np
from scipy.spatial.transform import Rotation


def rotations_of(quats):
    return Rotation.from_quat(np.roll(np.asarray(quats, dtype=float), -1, axis=-1)).as_matrix()


def aligned_distance(points, radii):
    """Bisection on the multiplier of the nearest point. Both arguments have the shape (..., 3)."""
    low = np.zeros(np.broadcast_shapes(points.shape, radii.shape)[:-1])
    high = low + np.linalg.norm(points * radii, axis=-1)
    for _ in range(70):
        middle = (low + high) / 2
        outside = ((points * radii / (middle[..., None] + radii**2)) ** 2).sum(-1) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    return np.linalg.norm(points * high[..., None] / (high[..., None] + radii**2), axis=-1)


def aligned_segment_distance(a, b, radii):
    """Golden-section search along the segment, over which the distance is convex."""
    low, high = np.zeros((len(a), 1)), np.ones((len(a), 1))
    for _ in range(60):
        left, right = low + 0.382 * (high - low), low + 0.618 * (high - low)
        rises = aligned_distance(a + left * (b - a), radii) < aligned_distance(a + right * (b - a), radii)
        low, high = np.where(rises[:, None], low, left), np.where(rises[:, None], right, high)
    return aligned_distance(a + low * (b - a), radii)


def distances(points, means, quats, semi_axes):
    """From each point to the nearest ellipsoid, going through all of them."""
    rotations, radii = rotations_of(quats), np.asarray(semi_axes, dtype=float)
    return np.array([aligned_distance(np.einsum("nij,ni->nj", rotations, p - means), radii).min() for p in points])


def least_distance(points, means, quats, semi_axes, within):
    """The least distance between any point and any ellipsoid, or `within` if that is less.

    Every ellipsoid is looked at. Only a pair whose bounding spheres are too far apart is spared the exact distance.
    """
    means, radii = np.asarray(means, dtype=float), np.asarray(semi_axes, dtype=float)
    reach, least = radii.max(axis=1) + within, within
    near = np.flatnonzero(((means > points.min(0) - reach[:, None]) & (means < points.max(0) + reach[:, None])).all(1))
    means, radii, reach, quats = means[near], radii[near], reach[near], np.asarray(quats)[near]
    for chunk in np.array_split(points, max(len(points) // 40, 1)):
        centre = chunk.mean(axis=0)
        offsets = means - centre
        spread = np.linalg.norm(chunk - centre, axis=1).max()
        near = np.flatnonzero(np.einsum("ij,ij->i", offsets, offsets) < (reach + spread) ** 2)
        if len(near):
            local = np.einsum("nij,pni->pnj", rotations_of(quats[near]), chunk[:, None] - means[near])
            outside_box = np.linalg.norm(np.maximum(np.abs(local) - radii[near], 0), axis=-1)
            point, ellipsoid = np.nonzero(outside_box < least)
            least = aligned_distance(local[point, ellipsoid], radii[near][ellipsoid]).min(initial=least)
    return least
