"""Perspective-n-Point: a camera pose and its covariance from pixels of known map points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import poselib
from scipy.spatial import KDTree

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import invert, make_transform

MIN_POINTS = 6
_PLANE_POINTS = 6

# Neighbouring points share their error, because it comes from the same Gaussians and from
# overlapping patches. So each cell of this grid counts as one measurement, however full it is.
_CELLS_ACROSS = 6
_MIN_PIXEL_SIGMA = 0.1


@dataclass(frozen=True)
class PoseFit:
    """A pose and the correspondences that agree with it."""

    T_map_camera: Array
    pixels: Array
    """(N, 2) inlier pixels."""
    points: Array
    """(N, 3) their map points."""

    def __len__(self) -> int:
        return len(self.pixels)

    @property
    def depth(self) -> float:
        """Median distance to the points: the length that makes thresholds independent of units."""
        return float(np.median(np.linalg.norm(self.points - self.T_map_camera[:3, 3], axis=1)))

    def depths_near(self, pixels: Array) -> Array:
        """(M,) a guess at the depth along z under any `pixels` (M, 2), from the inliers around each."""
        return interpolate_depths(self.pixels, to_camera(self.points, self.T_map_camera)[:, 2], pixels)


def interpolate_depths(known: Array, depths: Array, pixels: Array) -> Array:
    """(M,) depths at `pixels` (M, 2), on the plane through the nearest of the `known` ones (N, 2)."""
    count = min(_PLANE_POINTS, len(known))
    nearest = KDTree(known).query(pixels, count)[1].reshape(len(pixels), count)
    nearness = 1 / depths[nearest]  # Linear in the pixel, on a plane.
    terms = np.dstack([np.ones(nearest.shape), known[nearest] - pixels[:, None]])
    normal = terms.swapaxes(1, 2) @ terms + np.diag([0.0, 1.0, 1.0])
    fitted = np.linalg.solve(normal, terms.swapaxes(1, 2) @ nearness[..., None])[:, 0, 0]
    return 1 / fitted.clip(nearness.min(axis=1), nearness.max(axis=1))


def to_camera(points: Array, T_map_camera: Array) -> Array:
    """(N, 3) map points in the camera's frame."""
    return (points - T_map_camera[:3, 3]) @ T_map_camera[:3, :3]


def reproject(camera: PinholeCamera, points: Array, T_map_camera: Array) -> Array:
    """(N, 2) pixels of map points; those behind the camera land far outside the image."""
    local = to_camera(points, T_map_camera)
    z = np.maximum(local[:, 2:], 1e-9)
    return local[:, :2] / z * (camera.fx, camera.fy) + (camera.cx, camera.cy)


def solve_pnp(
    camera: PinholeCamera, pixels: Array, points: Array, *, tolerance: float, iterations: int = 2000
) -> PoseFit | None:
    """RANSAC and robust refinement; inliers reproject within `tolerance` pixels."""
    if len(pixels) < MIN_POINTS:
        return None
    # Far from the origin (a georeferenced map) the solver's rotation and translation entangle.
    centre = points.mean(axis=0)
    model = {
        "model": "PINHOLE",
        "width": camera.width,
        "height": camera.height,
        "params": [camera.fx, camera.fy, camera.cx, camera.cy],
    }
    ransac = {"max_reproj_error": tolerance, "min_iterations": 30, "max_iterations": iterations}
    bundle = {"loss_type": "CAUCHY", "loss_scale": tolerance / 5}
    pose, _ = poselib.estimate_absolute_pose(pixels, points - centre, model, ransac, bundle)
    if not np.isfinite(pose.Rt).all():
        return None
    T_map_camera = invert(make_transform(pose.R, pose.t))
    T_map_camera[:3, 3] += centre
    inlier = np.linalg.norm(reproject(camera, points, T_map_camera) - pixels, axis=1) < tolerance
    if inlier.sum() < MIN_POINTS:
        return None
    return PoseFit(T_map_camera, pixels[inlier], points[inlier])


def reprojection_jacobian(camera: PinholeCamera, points: Array, T_map_camera: Array) -> Array:
    """(N, 2, 6) change of each pixel with the camera's position and rotation about map axes."""
    x, y, z = to_camera(points, T_map_camera).T
    zero = np.zeros_like(z)
    by_local = np.array(
        [[camera.fx / z, zero, -camera.fx * x / z**2], [zero, camera.fy / z, -camera.fy * y / z**2]]
    ).transpose(2, 0, 1)
    by_point = by_local @ T_map_camera[:3, :3].T
    offsets = points - T_map_camera[:3, 3]
    return np.concatenate([-by_point, np.cross(by_point, offsets[:, None])], axis=2)


def pose_covariance(camera: PinholeCamera, fit: PoseFit) -> Array:
    """(6, 6) inverse Gauss-Newton Hessian of the reprojection error, scaled by its residuals."""
    residuals = reproject(camera, fit.points, fit.T_map_camera) - fit.pixels
    variance = max(np.sum(residuals**2) / max(2 * len(fit) - 6, 1), _MIN_PIXEL_SIGMA**2)
    cells = (fit.pixels * _CELLS_ACROSS / max(camera.width, camera.height)).astype(int)
    _, cell, sharing = np.unique(cells @ (1, 1000), return_inverse=True, return_counts=True)
    jacobian = reprojection_jacobian(camera, fit.points, fit.T_map_camera)
    weighted = (jacobian / np.sqrt(sharing[cell])[:, None, None]).reshape(-1, 6)
    values, vectors = np.linalg.eigh(weighted.T @ weighted)
    return variance * (vectors / np.maximum(values, values[-1] * 1e-15)) @ vectors.T
