"""Splat-Loc at video rate: map points followed by optical flow between rendered keyframes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.localization.localizer import Localizer
from splatnav_ns.localization.matching import flow, verification
from splatnav_ns.localization.matching.guesses import require_pose
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit, pose_covariance, reproject, solve_pnp
from splatnav_ns.localization.matching.refinement import FLOW_TOLERANCE, refine
from splatnav_ns.localization.result import NO_MATCH, Localization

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
        self._recent: list[Array] = []  # The last pose, after that of the frame just before it if there is one.
        self._in_step = False  # Whether the last frame was localized.

    def track(
        self, image: Array, T_map_camera_guess: ArrayLike | None = None, *, search_globally: bool | None = None
    ) -> Localization:
        """Localize the next undistorted RGB frame. With no guess, the last motion is taken to continue.

        A frame that is not found near its guess is looked for in the whole map if `search_globally`, which by
        default is so only when no guess is given: that search takes a second, and minutes to index a new map.
        """
        photo = self.localizer.prepare(image)
        guessed = T_map_camera_guess is not None
        guess = self._predict() if T_map_camera_guess is None else require_pose("The guess", T_map_camera_guess)
        if guess is not None and (followed := self._follow(photo, guess)):
            self._remember(followed)
            return followed

        outcome = Localization(NO_MATCH)
        if guess is not None:
            outcome = self.localizer.localize_photo(photo, guess, attempts=self._attempts if guessed else 1)
        if not outcome.ok and (not guessed if search_globally is None else search_globally):
            outcome = self.localizer.localize_photo(photo, None, attempts=1)
        self._anchor_on(photo, outcome)
        self._remember(outcome)
        return outcome

    def _remember(self, outcome: Localization) -> None:
        if outcome.T_map_camera is None:
            self._recent = self._recent[-1:]
        else:
            self._recent = [*self._recent[-1:], outcome.T_map_camera] if self._in_step else [outcome.T_map_camera]
        self._in_step = outcome.ok

    def _predict(self) -> Array | None:
        if len(self._recent) < 2:
            return self._recent[0] if self._recent else None
        before, last = self._recent
        return last @ np.linalg.solve(before, last)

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
