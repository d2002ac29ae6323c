"""Splat-Loc at video rate: map points followed by optical flow between rendered keyframes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.localization import flow, verification
from splatnav_ns.localization.guesses import require_pose
from splatnav_ns.localization.localizer import Localizer
from splatnav_ns.localization.photo import Photo
from splatnav_ns.localization.pnp import PoseFit, pose_covariance, reproject, solve_pnp
from splatnav_ns.localization.refinement import FLOW_TOLERANCE, refine
from splatnav_ns.localization.result import Localization

_MAX_POINTS = 300
_RENEW_BELOW = 0.65
"""Share of the anchor's points still followed, below which a new keyframe is rendered."""
_TRUST_ABOVE = 0.4
"""Below this share the frame has changed too much for the anchor to vouch for it."""
_RENEW_BASELINE = 0.06
"""Travel from the anchor, as a share of the view's depth, that makes errors in depth show."""
_TRUST_BASELINE = 0.15


@dataclass(frozen=True)
class _Anchor:
    """A frame that was verified against a rendering, with the map points seen in it.

    Later frames are compared with this one and not with each other, so errors do not add up.
    """

    flat: Array
    fit: PoseFit
    localization: Localization


class Tracker:
    """Localizes the consecutive frames of one camera, and recovers by itself when lost.

    Args:
        localizer: Finds the first pose, and finds it again after a loss.
        attempts: Views tried around the guess when tracking is lost.
    """

    def __init__(self, localizer: Localizer, *, attempts: int = 1) -> None:
        self.localizer = localizer
        self._attempts = attempts
        self.reset()

    def reset(self) -> None:
        """Forget the frames so far."""
        self._anchor: _Anchor | None = None
        self._T_map_last: Array | None = None
        self._T_last_next: Array | None = None  # Known only while frames keep being localized.

    def track(self, image: Array, T_map_camera_guess: ArrayLike | None = None) -> Localization:
        """Localize the next undistorted RGB frame; with no guess, the last motion continues."""
        photo = self.localizer.prepare(image)
        guessed = T_map_camera_guess is not None
        guess = self._predict()
        if T_map_camera_guess is not None:
            guess = require_pose("The guess", T_map_camera_guess)

        outcome = None if guess is None else self._follow(photo, guess)
        if outcome is None:
            attempts = self._attempts if guessed else 1
            outcome = self.localizer.localize_photo(photo, guess, attempts=attempts)
            if not outcome.ok and guess is not None and not guessed:
                outcome = self.localizer.localize_photo(photo, None, attempts=1)
            self._anchor_on(photo, outcome)
            self._T_last_next = None
        elif self._T_map_last is not None and outcome.T_map_camera is not None:
            steady = self._T_last_next is not None
            motion = np.linalg.solve(self._T_map_last, outcome.T_map_camera)
            self._T_last_next = motion if steady else np.eye(4)
        if outcome.ok:
            self._T_map_last = outcome.T_map_camera
        return outcome

    def _predict(self) -> Array | None:
        if self._T_map_last is None or self._T_last_next is None:
            return self._T_map_last
        return self._T_map_last @ self._T_last_next

    def _follow(self, photo: Photo, guess: Array) -> Localization | None:
        """The pose from the anchor's points, renewing the anchor when it is wearing out."""
        anchor, camera = self._anchor, self.localizer.camera
        fit = None if anchor is None else self._flow_from(anchor, photo, guess)
        if anchor is None or fit is None:
            return None
        kept = len(fit) / len(anchor.fit)
        travel = np.linalg.norm(fit.T_map_camera[:3, 3] - anchor.fit.T_map_camera[:3, 3])
        covariance = pose_covariance(camera, fit)
        constrained = verification.is_well_constrained(fit, covariance)
        if kept < _RENEW_BELOW or travel > _RENEW_BASELINE * fit.depth or not constrained:
            renewed = refine(self.localizer.renderer, camera, photo, fit.T_map_camera)
            if renewed.ok:
                self._anchor_on(photo, renewed)
                return renewed
            if kept < _TRUST_ABOVE or travel > _TRUST_BASELINE * fit.depth or not constrained:
                return None
        return replace(
            anchor.localization,
            T_map_camera=fit.T_map_camera,
            covariance=covariance + anchor.localization.covariance,
            inlier_pixels=fit.pixels,
            inlier_points=fit.points,
        )

    def _flow_from(self, anchor: _Anchor, photo: Photo, guess: Array) -> PoseFit | None:
        camera = self.localizer.camera
        expected = reproject(camera, anchor.fit.points, guess)
        size = np.array([camera.width, camera.height])
        visible = (np.abs(expected / size - 0.5) < 0.6).all(axis=1)
        if visible.sum() < verification.MIN_INLIERS // 2:
            return None
        # Flow finds shifts only. Warping the anchor to the expected view first takes out the
        # rotation, zoom and foreshortening of a fast turn.
        pixels, points = anchor.fit.pixels[visible], anchor.fit.points[visible]
        homography, _ = cv2.findHomography(pixels, expected[visible])
        if homography is None:
            return None
        starts = cv2.perspectiveTransform(pixels[None], homography)[0]
        ends, found = flow.follow(flow.warp(anchor.flat, homography), photo.flat, starts)
        return solve_pnp(camera, ends[found], points[found], tolerance=FLOW_TOLERANCE, iterations=200)

    def _anchor_on(self, photo: Photo, outcome: Localization) -> None:
        if outcome.T_map_camera is None:
            return
        pixels, points = outcome.inlier_pixels[:_MAX_POINTS], outcome.inlier_points[:_MAX_POINTS]
        self._anchor = _Anchor(photo.flat, PoseFit(outcome.T_map_camera, pixels, points), outcome)
