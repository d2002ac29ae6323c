"""Sub-pixel correspondences between two nearly aligned images, by Lucas-Kanade optical flow.

Pixels here follow the project's convention (the first pixel's centre is 0.5, 0.5). OpenCV puts
that centre at (0, 0), so half a pixel is taken off and put back at each call.
"""

from __future__ import annotations

import cv2
import numpy as np

from splatnav_ns.arrays import Array

_WINDOW = 15
_NEIGHBOURHOOD = (25, 25)
_NOISE_LEVELS = 4.0
"""Contrast, in grey levels, below which `flatten` stops amplifying."""
_MAX_ROUND_TRIP = 0.7
"""Pixels by which a point followed there and back may miss its start."""
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 15, 0.01)


def to_grey(image: Array) -> Array:
    """(H, W) uint8 from RGB."""
    return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def flatten(grey: Array) -> Array:
    """(H, W) uint8 with local brightness and contrast removed, so that exposure does not matter."""
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (5, 5), 0.8)
    detail = cv2.subtract(smooth, cv2.blur(smooth, _NEIGHBOURHOOD))
    contrast = cv2.blur(np.abs(detail), _NEIGHBOURHOOD) + _NOISE_LEVELS
    scaled = cv2.divide(detail, contrast, scale=40.0) + 128.0
    return np.clip(scaled, 0, 255, out=scaled).astype(np.uint8)


def find_corners(flat: Array, mask: Array, count: int) -> Array:
    """Up to `count` well-spread pixels (N, 2) inside `mask` that flow can follow in both axes."""
    allowed = np.zeros(flat.shape, np.uint8)
    inner = (slice(_WINDOW // 2, -(_WINDOW // 2)),) * 2
    allowed[inner] = mask[inner]
    spacing = max(flat.shape) / 64
    corners = cv2.goodFeaturesToTrack(flat, count, 0.01, spacing, mask=allowed, blockSize=7)
    return np.empty((0, 2)) if corners is None else corners.reshape(-1, 2).astype(float) + 0.5


def follow(source: Array, target: Array, pixels: Array, *, levels: int = 3) -> tuple[Array, Array]:
    """Where `pixels` (N, 2) of `source` are in `target`, and which (N,) were found reliably."""
    if len(pixels) == 0:
        return pixels, np.zeros(0, bool)
    start = (pixels - 0.5).astype(np.float32)
    there, found = _lucas_kanade(source, target, start, start, levels)
    back, returned = _lucas_kanade(target, source, there, start, 0)
    consistent = np.linalg.norm(back - start, axis=1) < _MAX_ROUND_TRIP
    inside = ((there >= 0) & (there <= np.array(target.shape[::-1]) - 1)).all(axis=1)
    return there.astype(float) + 0.5, found & returned & consistent & inside


def warp(image: Array, homography: Array) -> Array:
    """`image` with each pixel moved by the (3, 3) `homography`; mid-grey where there is none."""
    to_opencv = np.array([[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]])
    shifted = to_opencv @ homography @ np.linalg.inv(to_opencv)
    return cv2.warpPerspective(image, shifted, image.shape[::-1], borderValue=(128,))


def _lucas_kanade(source: Array, target: Array, start: Array, guess: Array, levels: int) -> tuple[Array, Array]:
    end, found, _ = cv2.calcOpticalFlowPyrLK(
        source,
        target,
        start,
        guess.copy(),
        winSize=(_WINDOW, _WINDOW),
        maxLevel=levels,
        criteria=_STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return end.reshape(-1, 2), found.ravel().astype(bool)
