"""Local features: the interface that every kind meets, and SIFT, which needs no weights."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.localization.matching.flow import to_grey

_RATIO = 0.85
_LEVELS = 512
"""A descriptor's entries, all below one half but for rare peaks, are stored as bytes in steps of 1 / `_LEVELS`."""


@dataclass(frozen=True)
class Features:
    """Keypoints of one image."""

    pixels: Array
    """(N, 2), with the first pixel's centre at (0.5, 0.5)."""
    descriptors: Array
    """(N, D) float32 of unit length."""
    size: tuple[int, int]
    """The image's width and height."""

    def __len__(self) -> int:
        return len(self.pixels)

    def select(self, index: Array) -> Features:
        """The keypoints at `index`."""
        return Features(self.pixels[index], self.descriptors[index], self.size)


class Matcher(Protocol):
    """Finds features and pairs them between two images."""

    def detect(self, image: Array) -> Features:
        """Features of an (H, W, 3) uint8 image."""

    def match(self, first: Features, second: Features) -> Array:
        """(M, 2) indices into `first` and `second`."""


@dataclass(frozen=True)
class Sift:
    """RootSIFT with mutual nearest neighbours and the ratio test."""

    count: int = 1500

    def detect(self, image: Array) -> Features:
        """Features of an (H, W, 3) uint8 image."""
        # Interiors are mostly faint texture, hence the low threshold. Without the precise
        # upscale, OpenCV's keypoints are all off by a quarter of a pixel.
        sift = cv2.SIFT.create(self.count, contrastThreshold=0.012, enable_precise_upscale=True)
        keypoints, descriptors = sift.detectAndCompute(_stretched(to_grey(image)), None)
        size = (image.shape[1], image.shape[0])
        if not keypoints:
            return Features(np.empty((0, 2)), np.empty((0, 128), np.float32), size)
        pixels = np.array([keypoint.pt for keypoint in keypoints]) + 0.5
        totals = np.maximum(np.sum(descriptors, axis=1, keepdims=True), 1e-6)
        return Features(pixels, np.sqrt(descriptors / totals), size)

    def match(self, first: Features, second: Features) -> Array:
        """(M, 2) indices into `first` and `second`."""
        return match_descriptors(first.descriptors, second.descriptors)


def match_descriptors(first: Array, second: Array) -> Array:
    """(M, 2) pairs of unit descriptors that are each other's nearest, by a clear margin."""
    if min(len(first), len(second)) < 2:
        return np.empty((0, 2), int)
    similarity = first @ second.T
    rows = np.arange(len(first))
    nearest = similarity.argmax(axis=1)
    best = similarity[rows, nearest]
    mutual = best >= similarity.max(axis=0)[nearest]
    similarity[rows, nearest] = -1
    distinct = 1 - best < _RATIO**2 * (1 - similarity.max(axis=1))
    return np.column_stack([rows, nearest])[mutual & distinct]


def pack(descriptors: Array) -> Array:
    """SIFT descriptors as uint8."""
    return np.rint(descriptors * _LEVELS).clip(0, 255).astype(np.uint8)


def unpack(descriptors: Array) -> Array:
    """What `pack` was given, nearly."""
    return descriptors * np.float32(1 / _LEVELS)


def _stretched(grey: Array) -> Array:
    """Raise the contrast of a dim image, so that exposure does not decide what is a feature."""
    low, high = np.percentile(grey[::4, ::4], (1, 99))
    gain = float(np.clip(200 / max(high - low, 1), 1, 3))
    if gain == 1:
        return grey
    return np.clip((grey - (low + high) / 2) * gain + 128, 0, 255).astype(np.uint8)
