"""Choosing the frames of a video by how far the view has moved, and among those the sharpest."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.following import SIDE, Corners, Follower
from splatnav_ns.capture.footage.video import VideoFrame

_STRIDE = 0.17
"""How far the picture may move between chosen frames, as a share of its side."""
_MOST_LOST = 0.55
"""The share of a chosen frame's corners that may be gone by the next. So hard stretches get more frames."""
_EARLIEST = 0.6
"""The share of either from which a frame may be chosen for its sharpness."""
_SHORTEST_WAIT = 0.09
"""Seconds between frames that are chosen for lost corners alone. Noise and flicker lose them all the time."""


@dataclass(frozen=True)
class Choice:
    frame: VideoFrame
    corners: Corners
    sharpness: float


def choose_frames(frames: Iterable[VideoFrame]) -> Iterator[Choice]:
    """A camera that stands still gives one frame, however long it stands."""
    follower = Follower()
    last = best = None
    for frame in frames:
        grey = frame.grey(SIDE)
        now = Choice(frame, follower.step(grey), sharpness(grey))
        if last is None or (best is None and not len(last.corners.ids) and len(now.corners.ids)):
            yield (last := now)
            continue
        if best is not None and _novelty(last, now) > 1:
            yield (last := best)
            best = None
        if _novelty(last, now) >= _EARLIEST and (best is None or now.sharpness > best.sharpness):
            best = now
    if best is not None:
        yield best


def sharpness(grey: Array) -> float:
    """Fine detail over coarse, along the axis that has less. It compares frames that show the same things."""
    fine, coarse = (
        [cv2.norm(cv2.Sobel(image, cv2.CV_16S, *axis)) for axis in ((1, 0), (0, 1))]
        for image in (grey, cv2.pyrDown(grey))
    )
    return min(a / (b + 1) for a, b in zip(fine, coarse, strict=True))


def _novelty(last: Choice, now: Choice) -> float:
    """At 1, it is time for the next frame."""
    if not len(last.corners.ids):
        return 0.0
    before, after = last.corners.shared_with(now.corners).T
    moves = np.linalg.norm(last.corners.places[before] - now.corners.places[after], axis=1)
    moved = np.quantile(moves, 0.7) / _STRIDE if len(moves) else 0.0
    lost = (1 - len(moves) / len(last.corners.ids)) / _MOST_LOST
    return float(max(moved, lost * (abs(now.frame.time - last.frame.time) >= _SHORTEST_WAIT)))
