"""The most likely pose from uncertain landmarks, for a camera that may have turned while it read its rows."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.matching.pnp import reproject, reprojection_jacobian
from splatnav_ns.localization.photos.selection import cells

_SKEW_SIGMA = np.radians(0.5)
_ROBUST_SCALES = (3.0, 2.2, 1.6, 1.2, 1.0)
"""Of the Cauchy loss in each round, in standard deviations."""
_MAX_LEVERAGE = 0.9
"""The largest share of its own error that a point is taken to hide."""
_SKEWED = 4.0
"""The squared Mahalanobis length below which a skew is taken for noise, and the shutter for global."""
_GATE = 3.0
"""Standard deviations within which a point is an inlier."""
_CELLS_ACROSS = 6
_MIN_NOISE = 0.15
"""The least share of the assumed noise that the residuals are believed to show."""


@dataclass(frozen=True)
class Estimate:
    """A pose, and how well each point fits it."""

    T_map_camera: Array
    covariance: Array
    """(6, 6) as in `Localization`, without the error of the map as a whole."""
    cautious_covariance: Array
    """The same, allowing for a skew even if none shows."""
    skew: Array
    """(3,) the rotation vector from the top row's time to the bottom row's."""
    inliers: Array
    """(N,) bool."""


def expected_pixels(camera: PinholeCamera, points: Array, T_map_camera: Array, skew: Array) -> Array:
    """(N, 2) where a camera with this `skew` sees `points`."""
    times = (reproject(camera, points, T_map_camera)[:, 1:] / camera.height - 0.5).clip(-1, 1)
    return reproject(camera, points + times * ((points - T_map_camera[:3, 3]) @ _cross(skew)), T_map_camera)


def fit_pose(
    camera: PinholeCamera,
    pixels: Array,
    points: Array,
    covariances: Array,
    T_map_camera: Array,
    skew: Array,
    noise: float,
) -> Estimate:
    """Robust least squares, linear about a close `T_map_camera`. `noise` is the `pixels`' standard deviation."""
    jacobian = reprojection_jacobian(camera, points, T_map_camera)
    spread = jacobian[..., :3] @ covariances @ jacobian[..., :3].swapaxes(1, 2) + noise**2 * np.eye(2)
    whiten = _inverse_roots(spread)
    times = pixels[:, 1, None, None] / camera.height - 0.5
    jacobian = whiten @ np.dstack([jacobian, jacobian[..., 3:] * times])
    # The points of one cell share part of their error, so together they count for less than their number.
    cell = cells(camera, pixels, _CELLS_ACROSS)
    start = (whiten @ (reproject(camera, points, T_map_camera) - pixels)[..., None]).ravel()
    rows, prior = jacobian.reshape(-1, 9), np.diag(np.repeat([0, 0, 1 / _SKEW_SIGMA**2], 3))
    step = np.concatenate([np.zeros(6), skew])
    leverages = np.zeros(len(points))
    for scale in _ROBUST_SCALES:
        # A lone near point can pull the pose to itself, so each is judged by the error that it would have if left out.
        errors = _squared_lengths(start + rows @ step) / (1 - leverages) ** 2
        weights = 1 / (1 + errors / scale**2)
        weights /= np.sqrt(np.maximum(np.bincount(cell, weights), 1))[cell]
        weighted = rows.T * weights.repeat(2)
        inverse = _inverse(weighted @ rows + prior)
        step = -inverse @ (weighted @ start)
        leverages = ((rows @ inverse) * weighted.T).reshape(-1, 18).sum(axis=1).clip(0, _MAX_LEVERAGE)
    errors = _squared_lengths(start + rows @ step)
    inliers = errors < _GATE**2
    variance = max(np.sum(errors[inliers]) / max(2 * inliers.sum() - 9, 1), _MIN_NOISE**2)
    covariance = cautious = variance * inverse
    evidence = np.linalg.solve(covariance[6:, 6:], np.column_stack([step[6:], covariance[6:]]))
    if step[6:] @ evidence[:, 0] < _SKEWED:
        step, covariance = step - covariance[:, 6:] @ evidence[:, 0], covariance - covariance[:, 6:] @ evidence[:, 1:]
    pose = make_transform(cv2.Rodrigues(step[3:6])[0] @ T_map_camera[:3, :3], T_map_camera[:3, 3] + step[:3])
    return Estimate(pose, covariance[:6, :6], cautious[:6, :6], step[6:], inliers)


def _squared_lengths(residuals: Array) -> Array:
    return residuals[::2] ** 2 + residuals[1::2] ** 2


def _cross(vector: Array) -> Array:
    """The matrix M for which `rows @ M` crosses each row with `vector`."""
    x, y, z = vector
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _inverse_roots(covariances: Array) -> Array:
    """(N, 2, 2) inverses of the Cholesky factors."""
    a = np.sqrt(covariances[:, 0, 0])
    b = covariances[:, 1, 0] / a
    c = np.sqrt(np.maximum(covariances[:, 1, 1] - b * b, 1e-12))
    return np.column_stack([1 / a, np.zeros_like(a), -b / (a * c), 1 / c]).reshape(-1, 2, 2)


def _inverse(information: Array) -> Array:
    """Huge along what the points leave free, whatever the map's units."""
    units = 1 / np.sqrt(np.maximum(np.diag(information), 1e-30))
    scaling = np.outer(units, units)
    return np.linalg.inv(information * scaling + 1e-10 * np.eye(len(units))) * scaling
