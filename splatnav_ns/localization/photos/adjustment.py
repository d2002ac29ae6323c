"""Bundle adjustment that is tied to the given poses.

Poses from a headset or a tracker are each a little off, and a moving camera reads its rows at different times. Points
triangulated as if neither were so disagree by many pixels. Here each photo may shift, turn and skew, at a price, so
the points become consistent and yet stay in the frame that the poses, taken together, define.

A point is (x, y, 1) / w in the given frame of the first photo that sees it. In these terms the problem is nearly
linear, however little parallax there is.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array

_SHIFT_SIGMA = 0.005
"""How far off a given position is expected to be, as a share of the typical depth."""
_TURN_SIGMA = np.radians(0.5)
_SKEW_SIGMA = np.radians(0.5)
"""How far the camera may turn between its first row and its last."""
_HEADROOM = 3.0
"""Those three shrink to this many times the corrections that the photos turn out to need."""
_SIGHTING_SIGMA = 3.0
"""Pixels. Far more than a feature's own noise, since those of one photo share much of their error."""
_ROBUST_PIXELS = (16.0, 8.0, 4.0, 3.0, 2.0, 1.5, 1.5, 1.0, 1.0)
"""The scale of the Cauchy loss in each round."""
_MAX_ERROR = 3.0
_MIN_PIXEL_SIGMA = 0.2
_MAX_DEPTH_SIGMA = 0.1
"""As a share of the depth."""
_WELL_TIED = 30
"""Sightings that a photo needs for its correction to say anything about its pose."""


@dataclass(frozen=True)
class Sightings:
    """N observations of points in photos, sorted by photo."""

    photos: Array
    points: Array
    rays: Array
    """(N, 2) x / z and y / z in the photo's camera."""
    focals: Array
    """(N,) in pixels."""
    times: Array
    """(N,) from -0.5 in the top row to 0.5 in the bottom one."""


@dataclass(frozen=True)
class Structure:
    """What `adjust` found."""

    poses: Array
    """(P, 4, 4), corrected."""
    points: Array
    """(L, 3)."""
    covariances: Array
    """(L, 3, 3)."""
    kept: Array
    """(N,) bool: the sightings that fit a well-placed point. Other points' values mean nothing."""
    pose_error: Array
    """(2,) the RMS correction along one axis, of position and of rotation (rad): how good the given poses were."""


def adjust(poses: Array, sightings: Sightings) -> Structure:
    """Place the points that photos at `poses` (P, 4, 4) saw."""
    bundle = _Bundle(poses, sightings)
    for pixels in (np.inf, 32.0, 16.0):
        bundle.step(pixels)
    depth = 1 / max(float(np.median(bundle.points[sightings.points, 2])), 1e-12)
    sigmas = np.repeat([_SHIFT_SIGMA * depth, _TURN_SIGMA, _SKEW_SIGMA], 3)
    needed = sigmas
    for pixels in _ROBUST_PIXELS:
        bundle.step(pixels, stiffness=(_SIGHTING_SIGMA / needed) ** 2)
        # Exact poses and a global shutter need no such freedom, and would only take up noise with it.
        used = np.sqrt(np.mean(bundle.corrections.reshape(-1, 3, 3) ** 2, axis=(0, 2))).repeat(3)
        needed = np.clip(_HEADROOM * used, sigmas / 30, sigmas)
    return bundle.structure()


class _Bundle:
    def __init__(self, poses: Array, sightings: Sightings) -> None:
        self._given, self._seen = poses, sightings
        _, first = np.unique(sightings.points, return_index=True)
        self._anchors = poses[sightings.photos[first]]
        self.points = np.column_stack([sightings.rays[first], np.zeros(len(first))])
        self.corrections = np.zeros((len(poses), 9))
        """Shift, turn and skew of each photo, along the map's axes."""

    def step(self, robust_pixels: float, stiffness: Array | None = None) -> None:
        """One Gauss-Newton step. Without the `stiffness` (9,) of their corrections, the photos stay put."""
        residuals, by_photo, by_point = self._linearize()
        weights = 1 / np.sqrt(1 + np.sum(residuals**2, axis=1) / robust_pixels**2)[:, None, None]
        residuals, by_photo, by_point = residuals[..., None] * weights, by_photo * weights, by_point * weights
        inverses = self._point_covariances(by_point)
        pull = -_sum(self._of_point, _transposed(by_point) @ residuals)
        if stiffness is not None:
            # The Schur complement: with the points eliminated, a small dense system over the photos remains.
            coupling = _transposed(by_photo) @ by_point
            W, Y = self._blocks(coupling), self._blocks(coupling @ inverses[self._seen.points])
            system = -(Y @ W.T).toarray()
            count = len(self.corrections)
            own = _sum(self._of_photo, _transposed(by_photo) @ by_photo) + np.diag(stiffness)
            system.reshape(count, 9, count, 9)[np.arange(count), :, np.arange(count)] += own
            gradient = _sum(self._of_photo, _transposed(by_photo) @ residuals)[..., 0] + stiffness * self.corrections
            change = linalg.lu_solve(linalg.lu_factor(system), -gradient.ravel() - Y @ pull.ravel())
            self.corrections += change.reshape(count, 9)
            pull -= (W.T @ change).reshape(-1, 3, 1)
        self.points += (inverses @ pull)[..., 0]

    def structure(self) -> Structure:
        residuals, _, by_point = self._linearize()
        errors = np.linalg.norm(residuals, axis=1)
        kept = errors < _MAX_ERROR
        variance = max(np.sum(errors[kept] ** 2) / max(kept.sum(), 1), _MIN_PIXEL_SIGMA**2)
        covariances = variance * self._point_covariances(by_point * kept[:, None, None])
        placed = (self._of_point @ kept >= 2) & (np.sqrt(covariances[:, 2, 2]) < _MAX_DEPTH_SIGMA * self.points[:, 2])
        kept &= placed[self._seen.points]

        depths = 1 / np.where(placed, self.points[:, 2], 1)[:, None]
        offsets = self._directions() * depths
        to_map = np.dstack([self._anchors[:, :3, :2], -offsets]) * depths[..., None]
        tied = self.corrections[self._of_photo @ kept >= _WELL_TIED, :6].reshape(-1, 2, 3)
        pose_error = np.sqrt(np.sum(tied**2, axis=(0, 2)) / max(3 * len(tied), 1))
        points = self._anchors[:, :3, 3] + offsets
        return Structure(self._poses(), points, to_map @ covariances @ _transposed(to_map), kept, pose_error)

    def _poses(self) -> Array:
        poses = self._given.copy()
        poses[:, :3, 3] += self.corrections[:, :3]
        poses[:, :3, :3] = Rotation.from_rotvec(self.corrections[:, 3:6]).as_matrix() @ poses[:, :3, :3]
        return poses

    def _directions(self) -> Array:
        return (self._anchors[:, :3, :2] @ self.points[:, :2, None])[..., 0] + self._anchors[:, :3, 2]

    def _linearize(self) -> tuple[Array, Array, Array]:
        """Residuals (N, 2) in pixels, and their derivatives by the photo's corrections (N, 2, 9) and by the point."""
        seen = self._seen
        poses, anchors = self._poses()[seen.photos], self._anchors[seen.points]
        nearness, baselines = self.points[seen.points, 2:], anchors[:, :3, 3] - poses[:, :3, 3]
        rays = self._directions()[seen.points] + nearness * baselines
        rays += np.cross(rays, self.corrections[seen.photos, 6:]) * seen.times[:, None]
        axes = _transposed(poses[:, :3, :3])
        local = (axes @ rays[..., None])[..., 0]
        ahead = local[:, 2] > 0.05
        z = np.where(ahead, local[:, 2], 1.0)[:, None]
        projected = local[:, :2] / z
        residuals = np.where(ahead[:, None], (projected - seen.rays) * seen.focals[:, None], 1e4)
        by_ray = (axes[:, :2] - projected[..., None] * axes[:, 2:]) * ((seen.focals * ahead)[:, None] / z)[..., None]
        by_turn = np.cross(by_ray, rays[:, None])
        by_photo = np.dstack([-by_ray * nearness[..., None], by_turn, by_turn * seen.times[:, None, None]])
        return residuals, by_photo, by_ray @ np.dstack([anchors[:, :3, :2], baselines])

    def _point_covariances(self, by_point: Array) -> Array:
        information = _sum(self._of_point, _transposed(by_point) @ by_point)
        return np.linalg.inv(information * (1 + 1e-6 * np.eye(3)) + 1e-9 * np.eye(3))

    def _blocks(self, blocks: Array) -> sparse.bsr_matrix:
        """The matrix of photos by points that has one of `blocks` (N, 9, 3) for each sighting."""
        shape = 9 * len(self.corrections), 3 * len(self.points)
        return sparse.bsr_matrix((blocks, self._seen.points, self._of_photo.indptr), shape=shape)

    @cached_property
    def _of_photo(self) -> sparse.csr_matrix:
        return _incidence(self._seen.photos, len(self.corrections))

    @cached_property
    def _of_point(self) -> sparse.csr_matrix:
        return _incidence(self._seen.points, len(self.points))


def _incidence(owners: Array, count: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(owners)), (owners, np.arange(len(owners)))), shape=(count, len(owners)))


def _sum(incidence: sparse.csr_matrix, terms: Array) -> Array:
    return (incidence @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)
