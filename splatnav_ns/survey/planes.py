"""Planes through plain patches, spanned between the textured places around them."""

import cv2
import numpy as np
from scipy.spatial import Delaunay, QhullError

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel

_FEWEST_CORNERS = 8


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
