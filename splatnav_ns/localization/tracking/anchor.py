"""A verified frame whose map points are followed into later ones by optical flow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.matching import flow, verification
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit, pose_covariance, reproject, solve_pnp
from splatnav_ns.localization.matching.refinement import FLOW_TOLERANCE
from splatnav_ns.localization.result import Localization

_MAX_POINTS = 300
_RENEW_BELOW = 0.65
"""Share of the anchor's points still followed, below which a new one is due."""
_TRUST_ABOVE = 0.4
"""Below this share the frame has changed too much for the anchor to vouch for it."""
_RENEW_BASELINE = 0.06
"""Travel from the anchor, as a share of the view's depth, that makes errors in depth show."""
_TRUST_BASELINE = 0.15


@dataclass(frozen=True)
class Followed:
    """A pose from an anchor's points."""

    T_map_camera: Array
    trusted: Localization | None
    """The same pose, if the anchor vouches for it."""
    worn: bool
    """Whether a new anchor is due."""


@dataclass(frozen=True)
class Anchor:
    """Later frames are compared with this one and not with each other, so errors do not add up."""

    photo: Photo
    localization: Localization

    def follow(self, camera: PinholeCamera, photo: Photo, guess: Array) -> Followed | None:
        """The pose of `photo`, which is near `guess`."""
        own = self.localization
        assert own.T_map_camera is not None
        fit = self._flow(camera, photo, guess)
        if fit is None:
            return None
        kept = len(fit) / min(own.inliers, _MAX_POINTS)
        travel = np.linalg.norm(fit.T_map_camera[:3, 3] - own.T_map_camera[:3, 3]) / fit.depth
        covariance = pose_covariance(camera, fit)
        if kept < _TRUST_ABOVE or travel > _TRUST_BASELINE or not verification.is_well_constrained(fit, covariance):
            return Followed(fit.T_map_camera, None, worn=True)
        trusted = replace(
            own,
            T_map_camera=fit.T_map_camera,
            covariance=covariance + own.covariance,
            inlier_pixels=fit.pixels,
            inlier_points=fit.points,
        )
        return Followed(fit.T_map_camera, trusted, worn=bool(kept < _RENEW_BELOW or travel > _RENEW_BASELINE))

    def _flow(self, camera: PinholeCamera, photo: Photo, guess: Array) -> PoseFit | None:
        pixels, points = self.localization.inlier_pixels[:_MAX_POINTS], self.localization.inlier_points[:_MAX_POINTS]
        expected = reproject(camera, points, guess)
        visible = (np.abs(expected / (camera.width, camera.height) - 0.5) < 0.6).all(axis=1)
        if visible.sum() < verification.MIN_INLIERS // 2:
            return None
        # Flow finds shifts only. Warping the anchor to the expected view first takes out the
        # rotation, zoom and foreshortening of a fast turn.
        pixels, points = pixels[visible], points[visible]
        homography, _ = cv2.findHomography(pixels, expected[visible])
        if homography is None:
            return None
        starts = cv2.perspectiveTransform(pixels[None], homography)[0]
        ends, found = flow.follow(flow.warp(self.photo.flat, homography), photo.flat, starts)
        return solve_pnp(camera, ends[found], points[found], tolerance=FLOW_TOLERANCE, iterations=200)
