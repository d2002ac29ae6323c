"""Finding small patches of one image in another, by normalized cross-correlation.

Each patch has its own warp, so it can come from any photo that saw its point. Patches lie along the last axis of
every array here, which is what lets the kernels' inner loops vectorize.
"""

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel

SIZE = 11
"""Samples along a patch's side."""
_SIGMAS = (0.7, 1.2, 2.2)
"""The blurs, in pixels, that suit samples 1, 2 and 4 pixels apart."""
_HALVED_SIGMA = 1.9
"""In a blurred image at half its size, this doubles the last of them."""
_NOISE = 1.0
"""Grey levels added to each patch's contrast, so that a blank one correlates with nothing."""
_MIN_ROUNDNESS = 0.02
"""A peak's curvature along its ridge, as a share of that across. Below this the patch shows a straight edge."""


def blur_stack(grey: Array, octaves: int = 0) -> Array:
    """(3 + octaves, H, W) uint8: `grey`, ever more blurred. Each of the `octaves` suits samples twice as far apart."""
    blurs = [cv2.GaussianBlur(grey, (2 * round(2 * sigma) + 1,) * 2, sigma) for sigma in _SIGMAS]
    small = blurs[-1]
    for _ in range(octaves):
        size = max(small.shape[1] // 2, 1), max(small.shape[0] // 2, 1)
        small = cv2.GaussianBlur(cv2.resize(small, size), (9, 9), _HALVED_SIGMA)
        blurs.append(cv2.resize(small, grey.shape[::-1]))
    return np.stack(blurs)


def cut(blurs: Array, centres: Array, steps: Array, size: int) -> Array:
    """(size, size, N) samples of a `blur_stack` around `centres` (N, 2).

    The columns of `steps` (N, 2, 2) are the pixels from one sample to the next, rightwards and downwards.
    """
    return _cut(blurs, np.ascontiguousarray(centres, np.float32), np.ascontiguousarray(steps, np.float32), size)


def cut_upright(blurs: Array, centres: Array, stride: float, size: int) -> Array:
    """`cut`, along the image's own axes with `stride` pixels between samples."""
    return cut(blurs, centres, np.full((len(centres), 2, 2), [[stride, 0], [0, stride]], np.float32), size)


def locate(templates: Array, windows: Array) -> tuple[Array, Array]:
    """Where each template lies in its larger window, as (N, 2) samples from the middle, and its correlation (N,).

    The correlation is 0 if it has no clear peak inside the window.
    """
    scores = correlate(templates, windows)
    span, _, count = scores.shape
    rows, columns = np.divmod(scores.reshape(span * span, count).argmax(axis=0), span)
    y, x = rows.clip(1, span - 2), columns.clip(1, span - 2)
    around = np.arange(-1, 2)[:, None]
    near = scores[(y + around)[:, None], x + around, np.arange(count)]
    gx, gy = (near[1, 2] - near[1, 0]) / 2, (near[2, 1] - near[0, 1]) / 2
    xx, yy = 2 * near[1, 1] - near[1, 0] - near[1, 2], 2 * near[1, 1] - near[0, 1] - near[2, 1]
    xy = (near[0, 2] + near[2, 0] - near[0, 0] - near[2, 2]) / 4
    determinant = xx * yy - xy * xy
    peaked = (y == rows) & (x == columns) & (determinant > _MIN_ROUNDNESS * (xx + yy) ** 2)
    fraction = np.column_stack([yy * gx - xy * gy, xx * gy - xy * gx]) / np.where(peaked, determinant, np.inf)[:, None]
    return np.column_stack([x, y]) - span // 2 + fraction.clip(-1, 1), near[1, 1] * peaked


@kernel(fastmath=True)
def correlate(templates: Array, windows: Array) -> Array:
    """(R, R, N) correlations of `templates` (S, S, N) at each place in `windows` (S + R - 1, S + R - 1, N)."""
    size, _, count = templates.shape
    span, area = len(windows) - size + 1, np.float32(size * size)
    floor = np.float32(_NOISE**2) * area
    centred = templates - templates.sum(axis=0).sum(axis=0) / area
    power = (centred * centred).sum(axis=0).sum(axis=0) + floor
    scores = np.empty((span, span, count), np.float32)
    cross, total, squares = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    for top in range(span):
        for left in range(span):
            cross[:], total[:], squares[:] = 0, 0, 0
            for y in range(size):
                for x in range(size):
                    ours, theirs = centred[y, x], windows[top + y, left + x]
                    for n in range(count):
                        cross[n] += ours[n] * theirs[n]
                        total[n] += theirs[n]
                        squares[n] += theirs[n] * theirs[n]
            for n in range(count):
                spread = max(squares[n] - total[n] * total[n] / area, np.float32(0)) + floor
                scores[top, left, n] = cross[n] / np.sqrt(power[n] * spread)
    return scores


@kernel(fastmath=True)
def _cut(blurs: Array, centres: Array, steps: Array, size: int) -> Array:
    """Bilinear, repeating the border, and about mid-grey so that sums of squares keep their precision."""
    levels, height, width = blurs.shape
    patches = np.empty((size, size, len(centres)), np.float32)
    half, zero, middle = np.float32(0.5), np.float32(0), np.float32((size - 1) / 2)
    last_x, last_y = np.float32(width - 1.01), np.float32(height - 1.01)
    for n in range(len(centres)):
        step = steps[n]
        area = abs(step[0, 0] * step[1, 1] - step[0, 1] * step[1, 0])
        image = blurs[min(int(area > 2) + int(area > 8) + int(area > 32) + int(area > 128), levels - 1)]
        for row in range(size):
            for column in range(size):
                right, down = np.float32(column) - middle, np.float32(row) - middle
                x = min(max(centres[n, 0] - half + step[0, 0] * right + step[0, 1] * down, zero), last_x)
                y = min(max(centres[n, 1] - half + step[1, 0] * right + step[1, 1] * down, zero), last_y)
                i, j = min(np.uint32(y), np.uint32(height - 2)), min(np.uint32(x), np.uint32(width - 2))
                a, b = np.float32(image[i, j]), np.float32(image[i, j + 1])
                c, d = np.float32(image[i + 1, j]), np.float32(image[i + 1, j + 1])
                upper, lower = a + (b - a) * (x - np.float32(j)), c + (d - c) * (x - np.float32(j))
                patches[row, column, n] = upper + (lower - upper) * (y - np.float32(i)) - np.float32(128)
    return patches
