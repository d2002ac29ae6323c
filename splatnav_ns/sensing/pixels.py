"""Thinning a depth image, without the pixels that show no surface."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel

_STEEPEST = 8.0
"""A surface is believed until its depth changes by so many widths of a pixel from one to the next: 83 degrees."""
_SIGMAS, _STEP = 4.0, 1.4


@kernel
def nearest_in_blocks(depth: Array, block: int, pixel_angle: float, noise: float) -> Array:
    """Shape (N, 3): for each square of `block` pixels, the column, row and depth of its nearest sound one.

    A square that has none gives its middle and NaN.
    """
    height, width = depth.shape
    rows, columns = -(-height // block), -(-width // block)
    kept = np.empty((rows * columns, 3))
    for square in range(rows * columns):
        top, left = square // columns * block, square % columns * block
        bottom, right = min(top + block, height), min(left + block, width)
        u, v, nearest = (left + right) / 2, (top + bottom) / 2, math.nan
        for y in range(top, bottom):
            for x in range(left, right):
                z = depth[y, x]
                if z > 0 and not z >= nearest and (z == math.inf or _is_sound(depth, y, x, pixel_angle, noise)):
                    u, v, nearest = (u, v, z) if z == math.inf else (x + 0.5, y + 0.5, z)
        kept[square, 0], kept[square, 1], kept[square, 2] = u, v, nearest
    return kept


@kernel
def _is_sound(depth: Array, y: int, x: int, pixel_angle: float, noise: float) -> bool:
    """Not a speckle, which has no neighbour at its depth, nor a flying pixel, which hangs between two surfaces."""
    z, alike = depth[y, x], 0
    error = 2 * noise * z * z + pixel_angle * z / 2
    jump = _STEEPEST * pixel_angle * z + _SIGMAS * noise * z * z
    for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
        before, after = _at(depth, y - dy, x - dx) - z, _at(depth, y + dy, x + dx) - z
        if min(before, after) < -error and max(before, after) > error:
            # On a surface that is seen at a slant, the depth goes on changing as fast to either side.
            outer = _at(depth, y + 2 * dy, x + 2 * dx) - _at(depth, y - 2 * dy, x - 2 * dx)
            if min(abs(before), abs(after)) > jump or abs(outer) < _STEP * abs(after - before) < math.inf:
                return False
        alike += (abs(before) <= jump) + (abs(after) <= jump)
    return alike > 0


@kernel
def _at(depth: Array, y: int, x: int) -> float:
    """What gave no return, or is outside the image, counts as far away, since an edge often has a shadow beside it."""
    inside = 0 <= y < depth.shape[0] and 0 <= x < depth.shape[1]
    return depth[y, x] if inside and depth[y, x] > 0 else math.inf
