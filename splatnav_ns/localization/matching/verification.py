"""The checks that a pose must pass before it is reported.

Inliers alone do not prove a pose: the same poster in two rooms gives plenty. So the whole frame
must also look like the map from that pose, and the points must constrain all six degrees of
freedom. Lengths are relative to the depth of the view, since a map need not be metric.
"""

from __future__ import annotations

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.localization.matching import flow
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit

MIN_INLIERS = 20
MIN_AGREEMENT = 0.6
_MAX_POSITION_SIGMA = 0.01
"""Along the least certain direction, as a share of the view's depth."""

_COMPARED_SIZE = 320
_CELL = 20
_MIN_CONTRAST = 1.0
"""Grey levels of band-passed detail that make a cell textured."""
_MAX_NOISE = 3.0
_MIN_CORRELATION = 0.6
_MIN_CELLS = 8


def is_well_constrained(fit: PoseFit, covariance: Array) -> bool:
    """Whether there are enough points, spread widely enough, to trust the position."""
    sigma = np.sqrt(np.linalg.eigvalsh(covariance[:3, :3])[-1])
    return len(fit) >= MIN_INLIERS and bool(sigma < _MAX_POSITION_SIGMA * fit.depth)


def agreement(photo: Photo, T_map_camera: Array, keyframe: Keyframe) -> float:
    """Share of cells, textured in either image, in which the photo correlates with the keyframe.

    The photo, taken from `T_map_camera`, is first warped into the keyframe's view by its depth. Texture where the
    map is empty counts against the pose: a mirror's image matches a wall seen from behind, with nothing around it.
    """
    shrink = min(1.0, _COMPARED_SIZE / max(photo.grey.shape))
    height, width = (max(round(side * shrink), 1) for side in photo.grey.shape)

    def small(image: Array) -> Array:
        return cv2.resize(image.astype(np.float32), (width, height), interpolation=cv2.INTER_AREA)

    def per_cell(image: Array) -> Array:
        cells = (max(width // _CELL, 1), max(height // _CELL, 1))
        return cv2.resize(image, cells, interpolation=cv2.INTER_AREA)

    depth = small(keyframe.rendering.depth)
    depth[depth <= 0] = depth.max()  # Where the map is empty, whatever the photo shows is far away.
    columns, rows = _pixels_in_photo(keyframe, T_map_camera, depth)
    seen = (columns >= 0) & (columns <= width - 1) & (rows >= 0) & (rows <= height - 1)
    warped = cv2.remap(small(photo.grey), columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    real, rendered = _band_pass(warped), _band_pass(small(flow.to_grey(keyframe.image)))
    real_power, rendered_power = per_cell(real * real), per_cell(rendered * rendered)
    correlation = per_cell(real * rendered) / np.sqrt(real_power * rendered_power + 1e-6)

    # Sensor noise is not texture. The plainest cells show how much of it there is, unless none is plain.
    floor = np.clip(3 * np.percentile(real_power, 10), _MIN_CONTRAST**2, _MAX_NOISE**2)
    textured = (per_cell(seen.astype(np.float32)) > 0.7) & (np.maximum(real_power, rendered_power) > floor)
    return float(np.sum(textured & (correlation > _MIN_CORRELATION)) / max(textured.sum(), _MIN_CELLS))


def _band_pass(image: Array) -> Array:
    """Drop sensor noise and detail that a splat lacks, and shading that exposure changes."""
    return cv2.GaussianBlur(image, (0, 0), 1.0) - cv2.GaussianBlur(image, (0, 0), 4.0)


def _pixels_in_photo(keyframe: Keyframe, T_map_photo: Array, depth: Array) -> tuple[Array, Array]:
    """OpenCV column and row, in a photo of the size of `depth`, of each of its pixels."""
    height, width = depth.shape
    K = keyframe.camera.resized(width, height).K
    relative = np.linalg.solve(T_map_photo, keyframe.T_map_camera)
    turn = (K @ relative[:3, :3] @ np.linalg.inv(K)).astype(np.float32)
    shift = (K @ relative[:3, 3]).astype(np.float32)
    u = np.arange(width, dtype=np.float32) + 0.5
    v = np.arange(height, dtype=np.float32)[:, None] + 0.5
    x, y, z = ((a * u + b * v + c) * depth + d for (a, b, c), d in zip(turn, shift, strict=True))
    z = np.maximum(z, np.float32(1e-9))
    return x / z - np.float32(0.5), y / z - np.float32(0.5)
