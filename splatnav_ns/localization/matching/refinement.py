"""From a pose that is a few pixels off to a precise and verified one."""

from __future__ import annotations

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import result
from splatnav_ns.localization.matching import flow, verification
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit, pose_covariance, reproject, solve_pnp
from splatnav_ns.localization.matching.verification import Witnesses
from splatnav_ns.localization.result import Localization
from splatnav_ns.rendering import Renderer

FLOW_TOLERANCE = 1.5
"""Pixels within which a point found by optical flow must reproject."""
_CORNERS = 600
_MAX_RENDERINGS = 4
_SETTLED = 0.01
"""A step this small, as a share of the view's depth, leaves the rendered depth's errors no lever."""
_SETTLED_PIXELS = 8.0


def refine(
    renderer: Renderer, camera: PinholeCamera, photo: Photo, T_map_camera: Array, witnesses: Witnesses | None = None
) -> Localization:
    """Render, follow the rendering's corners into the photo, solve; repeat until the pose rests."""
    for _ in range(_MAX_RENDERINGS):
        keyframe = Keyframe.render(renderer, camera, T_map_camera)
        fit = _align(photo, keyframe)
        if fit is None or len(fit) < verification.MIN_INLIERS // 2:
            return Localization(result.DISAGREES, rendering=keyframe.rendering)
        if _has_settled(fit, keyframe):
            return _verify(photo, fit, keyframe, witnesses)
        T_map_camera = fit.T_map_camera
    return Localization(result.UNCERTAIN, rendering=keyframe.rendering)


def _align(photo: Photo, keyframe: Keyframe) -> PoseFit | None:
    rendered = flow.flatten(flow.to_grey(keyframe.image))
    corners = flow.find_corners(rendered, keyframe.solid, _CORNERS)
    pixels, found = flow.follow(rendered, photo.flat, corners)
    points, _ = keyframe.lift(corners[found])
    return solve_pnp(keyframe.camera, pixels[found], points, tolerance=FLOW_TOLERANCE, iterations=300)


def _has_settled(fit: PoseFit, keyframe: Keyframe) -> bool:
    step = np.linalg.norm(fit.T_map_camera[:3, 3] - keyframe.T_map_camera[:3, 3])
    moved = reproject(keyframe.camera, fit.points, keyframe.T_map_camera) - fit.pixels
    return bool(step < _SETTLED * fit.depth and np.median(np.linalg.norm(moved, axis=1)) < _SETTLED_PIXELS)


def _verify(photo: Photo, fit: PoseFit, keyframe: Keyframe, witnesses: Witnesses | None) -> Localization:
    comparison = verification.Comparison(photo, fit.T_map_camera, keyframe)
    agreement = comparison.agreement
    if not comparison.passes(witnesses):
        return Localization(result.DISAGREES, agreement=agreement, rendering=keyframe.rendering)
    covariance = pose_covariance(keyframe.camera, fit)
    if not verification.is_well_constrained(fit, covariance):
        return Localization(result.UNCERTAIN, agreement=agreement, rendering=keyframe.rendering)
    return Localization(
        result.OK,
        fit.T_map_camera,
        covariance,
        fit.pixels,
        fit.points,
        agreement,
        keyframe.rendering,
    )
