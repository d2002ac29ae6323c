"""Where in an image to spend a few crops: on known objects first, then on the regions that stand out."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.semantics.defaults import CROP_SIZES, MAX_CROPS

SPREAD = 0.25
"""A crop speaks for a bell around its middle, whose sigma is this share of its side."""

_SMALLEST_CROP = 0.03
_FEWEST_PER_VIEW = 40
_DENSEST = 4
"""Crops of one size over each pixel. More would only repeat each other."""
_MAP_SIDE = 60
_PLAIN_INTEREST = 0.1
"""Of the mean. Walls and floors are named too, once the things have been."""
_LEFT_AFTER_A_CROP = 0.1
_OBJECT_MARGIN = 1.15
_OBJECT_SHARE = 1 / 3


@dataclass(frozen=True)
class CropBudget:
    """How many crops a map may take, and their sides as shares of an image's shorter side."""

    total: int = MAX_CROPS
    sizes: Sequence[float] = CROP_SIZES

    def __post_init__(self) -> None:
        require_positive("The number of crops", self.total)
        if len(self.sizes) == 0 or not all(_SMALLEST_CROP <= size <= 1 for size in self.sizes):
            raise InputError(
                f"The crop sizes are {list(self.sizes)}. Give shares of the image from {_SMALLEST_CROP} to 1."
            )

    @property
    def most_views(self) -> int:
        return max(self.total // _FEWEST_PER_VIEW, 1)

    def per_view(self, views: int) -> int:
        return max(min(self.total // views, round(sum(_DENSEST / size**2 for size in self.sizes))), 1)


def choose_crops(image: Array, count: int, sizes: Sequence[float], objects: Array | None = None) -> Array:
    """`count` squares in an RGB uint8 image, shape (count, 3): left, top and side in pixels.

    The first is its plainest part. `objects` (K, 4) are the boxes of known things, as shares of the image.
    """
    height, width = image.shape[:2]
    shorter = min(height, width)
    interest = _interest(image)
    scale = np.array([width, height]) / interest.shape[::-1]

    def bell_sums(values: Array, size: float) -> Array:
        return cv2.GaussianBlur(values, (0, 0), SPREAD * size * _MAP_SIDE, borderType=cv2.BORDER_CONSTANT)

    def middle(flat_index: np.intp) -> Array:
        return (np.unravel_index(flat_index, interest.shape)[::-1] + np.array(0.5)) * scale

    plainness = bell_sums(interest.max() - interest + 1e-6, max(sizes))
    squares = [(*middle(plainness.argmax()), max(sizes) * shorter)]
    for box in () if objects is None else objects[: int(_OBJECT_SHARE * count)]:
        corners = box.reshape(2, 2) * (width, height)
        squares.append((*corners.mean(axis=0), _OBJECT_MARGIN * np.ptp(corners, axis=0).max()))
    shares = np.cumsum([0, *(1 / size for size in sizes)])
    rows, columns = (np.indices(interest.shape) + 0.5) * scale[::-1, None, None]
    for size, wanted in zip(sizes, np.diff(np.round(shares / shares[-1] * (count - len(squares)))), strict=True):
        left, side = interest.copy(), size * shorter
        for _ in range(int(wanted)):
            x, y = middle(bell_sums(left, size).argmax())
            squares.append((x, y, side))
            left *= 1 - (1 - _LEFT_AFTER_A_CROP) * np.exp(
                -((columns - x) ** 2 + (rows - y) ** 2) / (2 * (1.5 * SPREAD * side) ** 2)
            )
    middles, sides = np.split(np.array(squares), [2], axis=1)
    sides = sides.round().clip(max(round(_SMALLEST_CROP * shorter), 1), shorter)
    return np.hstack([(middles - sides / 2).round().clip(0, (width, height) - sides), sides]).astype(int)


def _interest(image: Array) -> Array:
    """A small map of how much each place differs from its near and its far surroundings."""
    size = [round(length * _MAP_SIDE / min(image.shape[:2])) for length in image.shape[1::-1]]
    small = cv2.resize(np.ascontiguousarray(image), size, interpolation=cv2.INTER_AREA)
    colors = cv2.cvtColor(small.astype(np.float32) / 255, cv2.COLOR_RGB2Lab)
    contrast = sum(np.linalg.norm(colors - cv2.GaussianBlur(colors, (0, 0), sigma), axis=2) for sigma in (1, 6, 18))
    return np.asarray(contrast + _PLAIN_INTEREST * np.mean(contrast) + 1e-3, np.float32)
