"""Following corners from each frame of a video to the next, which holds through blur and on faint walls."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.localization.matching import flow

SIDE = 640
"""Pixels along the longer side of the frames that are followed."""

_CORNERS = 500
_REFILL = 0.85
_SPACING = 1 / 40
"""Between corners, as a share of the longer side."""


@dataclass(frozen=True)
class Corners:
    ids: Array = field(default_factory=lambda: np.empty(0, np.int64))
    """(N,) ascending. A corner keeps its number for as long as it is followed."""
    places: Array = field(default_factory=lambda: np.empty((0, 2)))
    """(N, 2) as shares of the frame's width and height."""

    def shared_with(self, other: "Corners") -> Array:
        """(M, 2) indices into these and into `other`."""
        return np.column_stack(np.intersect1d(self.ids, other.ids, assume_unique=True, return_indices=True)[1:])


class Follower:
    def __init__(self) -> None:
        self._previous = np.empty((0, 0), np.uint8)
        self._ids, self._pixels = Corners().ids, Corners().places
        self._next_id, self._after_refill = 0, 0

    def step(self, grey: Array) -> Corners:
        """The corners in the next frame."""
        flat = flow.flatten(grey)
        if flat.shape == self._previous.shape:
            pixels, found = flow.follow(self._previous, flat, self._pixels, levels=4)
        else:
            pixels, found = self._pixels, np.zeros(len(self._ids), bool)
        self._previous, self._ids, self._pixels = flat, self._ids[found], pixels[found]
        if len(self._ids) <= _REFILL * self._after_refill:
            self._refill(flat)
        return Corners(self._ids, self._pixels / grey.shape[::-1])

    def _refill(self, flat: Array) -> None:
        spacing = round(_SPACING * max(flat.shape))
        vacant = np.zeros(flat.shape, np.uint8)
        vacant[8:-8, 8:-8] = 1
        for x, y in self._pixels.astype(int).tolist():
            cv2.circle(vacant, (x, y), spacing, (0,), -1)
        found = cv2.goodFeaturesToTrack(
            flat, max(_CORNERS - len(self._ids), 1), 0.05, spacing, mask=vacant, blockSize=7
        )
        if found is not None:
            self._ids = np.append(self._ids, self._next_id + np.arange(len(found)))
            self._pixels = np.vstack([self._pixels, found[:, 0] + 0.5])
            self._next_id += len(found)
        self._after_refill = len(self._ids)
