"""Keeping the depths that other views confirm, and spanning planes through the plain patches between them."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, QhullError

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.kernels import kernel
from splatnav_ns.survey.depth_map import DepthMap

_AGREE, _BEYOND = 0.03, 1.1
"""The relative difference within which two depths agree, and the ratio from which one sees through the other."""
_WITNESSES = 2
_FURTHER = 1.15
_UNCONFIRMED = 0.92
"""A gap that stays is seen through for this share of the way to its rim, or to its guess if that is nearer."""
_SMALLEST_PATCH = 12
"""Pixels. Chance matches come as specks."""

_FEWEST_CORNERS = 8


def confirmed(views: Sequence[DepthMap], neighbours: Sequence[Sequence[int]]) -> list[DepthMap]:
    """Check each view's `pinned` against its `neighbours`, then fill the gaps, and check that too."""

    def votes(depths: Sequence[Array]) -> list[tuple[Array, Array]]:
        posed = list(zip(views, depths, strict=True))
        return [count_votes(*ours, [posed[j] for j in others]) for ours, others in zip(posed, neighbours, strict=True)]

    pinned = [
        _without_specks(view.pinned * ((agree >= _WITNESSES) & (through < agree)))
        for view, (agree, through) in zip(views, votes([view.pinned for view in views]), strict=True)
    ]
    spanned = [span_gaps(depth) for depth in pinned]
    guessed = [np.where(sure > 0, sure, view.guess) for view, sure in zip(views, pinned, strict=True)]
    checked = []
    for view, sure, span, (agree, _), guess_votes in zip(
        views, pinned, spanned, votes(spanned), votes(guessed), strict=True
    ):
        depth = span * ((sure > 0) | (agree >= _WITNESSES))
        rim = np.where(depth > 0, depth, _plausible(view.guess, sure, *guess_votes))
        guess = np.where(depth > 0, depth, view.guess)
        at_least = _UNCONFIRMED * cv2.erode(np.minimum(span_gaps(rim), guess), np.ones((3, 3), np.uint8))
        checked.append(DepthMap(view.camera, view.T_map_camera, sure, depth, at_least, guess))
    return checked


def count_votes(view: DepthMap, depth: Array, others: Sequence[tuple[DepthMap, Array]]) -> tuple[Array, Array]:
    """For each pixel of `depth`, how many `others` have their depth there too, and how many see through it."""
    agree, through = np.zeros((2, *depth.shape), np.int16)
    for other, theirs in others:
        T_other_view = invert(other.T_map_camera) @ view.T_map_camera
        turn = other.camera.K @ T_other_view[:3, :3] @ np.linalg.inv(view.camera.K)
        _vote(depth, theirs, turn, other.camera.K @ T_other_view[:3, 3], agree, through)
    return agree, through


def _plausible(guess: Array, pinned: Array, agree: Array, through: Array) -> Array:
    """The guesses that others share, and that lie little beyond the nearest pinned pixel.

    Agreement alone will not do: every view of a bare wall may make the same wild guess.
    """
    nearest = tuple(ndimage.distance_transform_edt(pinned == 0, return_distances=False, return_indices=True))
    return _without_specks(guess * ((agree >= _WITNESSES) & (through < agree) & (guess < _FURTHER * pinned[nearest])))


def _without_specks(depth: Array) -> Array:
    _, labels, statistics, _ = cv2.connectedComponentsWithStats((depth > 0).view(np.uint8))
    return depth * (statistics[:, cv2.CC_STAT_AREA] >= _SMALLEST_PATCH)[labels]


@kernel(fastmath=True)
def _vote(ours: Array, theirs: Array, turn: Array, shift: Array, agree: Array, through: Array) -> None:
    for y in range(ours.shape[0]):
        for x in range(ours.shape[1]):
            depth = ours[y, x]
            z = depth * (turn[2, 0] * (x + 0.5) + turn[2, 1] * (y + 0.5) + turn[2, 2]) + shift[2]
            if depth > 0 and z > 0:
                u = (depth * (turn[0, 0] * (x + 0.5) + turn[0, 1] * (y + 0.5) + turn[0, 2]) + shift[0]) / z
                v = (depth * (turn[1, 0] * (x + 0.5) + turn[1, 1] * (y + 0.5) + turn[1, 2]) + shift[1]) / z
                if 0 <= u < theirs.shape[1] and 0 <= v < theirs.shape[0]:
                    ratio = theirs[int(v), int(u)] / z
                    agree[y, x] += abs(ratio - 1) < _AGREE
                    through[y, x] += ratio > _BEYOND


def span_gaps(depth: Array) -> Array:
    """`depth` (H, W), with the gaps that it surrounds filled by flat triangles between their rims.

    The rim of a plain patch is its own edge, or that of something in front of it. So a triangle lies on the patch or
    before it, and seldom behind. Nothing is extended outwards, to where the picture has no rim.
    """
    known = depth > 0
    rim = known & ~cv2.erode(known.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
    rim &= np.indices(depth.shape).sum(axis=0) % 2 == 0
    corners, filled = np.argwhere(rim), depth.copy()
    if len(corners) >= _FEWEST_CORNERS:
        try:
            _fill(corners[Delaunay(corners).simplices], depth, filled)
        except QhullError:  # They lie on one line.
            return depth
    return filled


@kernel
def _fill(triangles: Array, depth: Array, filled: Array) -> None:
    """A plane's inverse depth is linear in the pixel."""
    for t in triangles:
        y0, x0, y1, x1, y2, x2 = t[0, 0], t[0, 1], t[1, 0], t[1, 1], t[2, 0], t[2, 1]
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        for y in range(min(y0, y1, y2), max(y0, y1, y2) + 1 if area else 0):
            for x in range(min(x0, x1, x2), max(x0, x1, x2) + 1):
                b = ((x - x0) * (y2 - y0) - (x2 - x0) * (y - y0)) / area
                c = ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) / area
                if depth[y, x] == 0 and b >= 0 and c >= 0 and b + c <= 1 + 1e-9:
                    filled[y, x] = 1 / ((1 - b - c) / depth[y0, x0] + b / depth[y1, x1] + c / depth[y2, x2])
