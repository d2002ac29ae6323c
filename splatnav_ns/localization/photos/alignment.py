"""From a pose that is some pixels off to a precise and verified one, by patches of the photos. Nothing is rendered."""

from __future__ import annotations

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import result
from splatnav_ns.localization.global_search import ambiguity
from splatnav_ns.localization.matching import patches, verification
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit, reproject, solve_pnp
from splatnav_ns.localization.photos import evidence
from splatnav_ns.localization.photos.fitting import Estimate, expected_pixels, fit_pose
from splatnav_ns.localization.photos.landmarks import Landmarks
from splatnav_ns.localization.photos.selection import Selection, Selector
from splatnav_ns.localization.result import Localization

_COARSE, _FINE = 4.0, 2.0
"""Pixels between a patch's samples, in a frame 640 pixels wide."""
_COARSE_REACH, _FINE_REACH = 6, 3
"""Samples searched to each side."""
_MIN_CORRELATION = 0.6
_NOISE = 0.5
"""Of a patch's place, in samples."""
_MIN_POINTS = 10
_MAX_APPROACHES = 3
_SETTLED = 0.03
"""A step this small, as a share of the view's depth, leaves the patches' warps as they were."""
_MIN_AGREEMENT = 0.7
_MIN_INLIERS = 25
_AMPLE_INLIERS = 2 * _MIN_INLIERS
_REPEATED = 0.01
"""How near, as a share of the view's depth, a second alignment must end to confirm the first."""


class Aligner:
    """Aligns frames of `camera` with the photos that `landmarks` were found in."""

    def __init__(self, landmarks: Landmarks, camera: PinholeCamera) -> None:
        self.landmarks, self.camera = landmarks, camera
        self.selector = Selector(landmarks)
        self._unit = max(max(camera.width, camera.height) / 640, 0.6)
        blank = Photo(np.zeros((camera.height, camera.width, 3), np.uint8))
        self.align(blank, landmarks.poses[np.diff(landmarks.starts).argmax()])  # So that no frame waits for Numba.

    def align(self, photo: Photo, T_map_camera: Array) -> Localization:
        """The pose of `photo`, from a guess that is off by up to 4% of the frame's width."""
        first = self._align_once(photo, T_map_camera)
        if first.T_map_camera is None or len(first.inlier_points) >= _AMPLE_INLIERS:
            return first
        # Far points leave the position loose, and a few false near ones can then fix it in the wrong place. Such a
        # pose does not come back when the patches are chosen and sought afresh from it.
        second = self._align_once(photo, first.T_map_camera)
        if second.T_map_camera is None:
            return second
        step = np.linalg.norm(second.T_map_camera[:3, 3] - first.T_map_camera[:3, 3])
        if step > _REPEATED * ambiguity.fit_of(second).depth:
            return Localization(result.UNCERTAIN, agreement=second.agreement)
        return second

    def _align_once(self, photo: Photo, T_map_camera: Array) -> Localization:
        approach = self._approach(photo, T_map_camera)
        if approach is None:
            return Localization(result.NO_MATCH)
        selection, rough = approach
        stride = _FINE * self._unit
        pixels, found = self._find(photo, selection, rough.T_map_camera, rough.skew, stride, _FINE_REACH)
        if found.sum() < _MIN_POINTS:
            return Localization(result.NO_MATCH)
        estimate = self._fit(selection, pixels, found, rough.T_map_camera, rough.skew, stride)
        fit = PoseFit(estimate.T_map_camera, pixels[found][estimate.inliers], selection.points[found][estimate.inliers])
        return self._verify(photo, selection, fit, estimate)

    def _approach(self, photo: Photo, pose: Array) -> tuple[Selection, Estimate] | None:
        """Search widely with coarse patches, until the pose rests."""
        stride = _COARSE * self._unit
        for _ in range(_MAX_APPROACHES):
            selection = self.selector.select(self.camera, pose)
            if len(selection) < _MIN_POINTS:
                return None
            pixels, found = self._find(photo, selection, pose, np.zeros(3), stride, _COARSE_REACH)
            fit = solve_pnp(self.camera, pixels[found], selection.points[found], tolerance=1.5 * stride, iterations=150)
            if fit is None or len(fit) < _MIN_POINTS:
                return None
            moved = np.median(np.linalg.norm(reproject(self.camera, fit.points, pose) - fit.pixels, axis=1))
            step = np.linalg.norm(fit.T_map_camera[:3, 3] - pose[:3, 3])
            pose = fit.T_map_camera
            if moved < 0.7 * _COARSE_REACH * stride and step < _SETTLED * fit.depth:
                return selection, self._fit(selection, pixels, found, pose, np.zeros(3), stride)
        return None

    def _find(
        self, photo: Photo, selection: Selection, pose: Array, skew: Array, stride: float, reach: int
    ) -> tuple[Array, Array]:
        """Where the selection's patches are in `photo` (N, 2), and which (N,) were found."""
        expected = expected_pixels(self.camera, selection.points, pose, skew)
        windows = patches.cut_upright(photo.blurs, expected, stride, patches.SIZE + 2 * reach)
        shifts, correlations = patches.locate(selection.templates(stride), windows)
        return expected + stride * shifts, correlations > _MIN_CORRELATION

    def _fit(
        self, selection: Selection, pixels: Array, found: Array, pose: Array, skew: Array, stride: float
    ) -> Estimate:
        ids, marks = selection.point_ids[found], self.landmarks
        return fit_pose(
            self.camera, pixels[found], marks.points[ids], marks.covariances[ids], pose, skew, _NOISE * stride
        )

    def _verify(self, photo: Photo, selection: Selection, fit: PoseFit, estimate: Estimate) -> Localization:
        if len(fit) < _MIN_POINTS:
            return Localization(result.NO_MATCH)
        expected = expected_pixels(self.camera, selection.points, fit.T_map_camera, estimate.skew)
        agreement = evidence.agreement(self.camera, photo, selection, fit, expected, self._unit)
        if agreement < _MIN_AGREEMENT:
            return Localization(result.DISAGREES, agreement=agreement)
        if len(fit) < _MIN_INLIERS or not verification.is_well_constrained(fit, estimate.cautious_covariance):
            return Localization(result.UNCERTAIN, agreement=agreement)
        covariance = estimate.covariance + self.landmarks.covariance_at(fit.T_map_camera[:3, 3], fit.depth)
        return Localization(result.OK, fit.T_map_camera, covariance, fit.pixels, fit.points, agreement)
