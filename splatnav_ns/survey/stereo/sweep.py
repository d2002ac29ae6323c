"""How badly a photo matches its partners at each of many depths: a plane sweep.

Costs are kept for blocks of 2 x 2 pixels, with depth as the last axis, along which every inner loop vectorizes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.kernels import kernel

_F = np.float32
WORST = _F(0.7)
"""The most that one partner can object, since it may just be looking at something in the way."""
UNDECIDED = _F(0.45)
"""The cost of a depth that no partner looks at."""
_NOISE = _F(6.0)
"""Variance (grey levels squared) below which a window is plain."""
_BRIGHTNESS = _F(0.6)
"""The cost of a window's relative change in brightness. It is low, as exposure changes between photos."""
_HIDDEN = _F(-1e5)
"""Added to a window's sum for a pixel that the partner does not show."""


@dataclass(frozen=True, eq=False)
class GreyPhoto:
    camera: PinholeCamera
    """Its width and height are even."""
    T_map_camera: Array
    grey: Array
    """(H, W) uint8. Zero marks a pixel that is masked out."""

    def quads(self) -> Array:
        """(H * W,) uint32: each pixel with its neighbours to the right and below, so that one load serves a sample."""
        g = np.pad(self.grey, ((0, 1), (0, 1)), "edge")
        corners = np.dstack([g[:-1, :-1], g[:-1, 1:], g[1:, :-1], g[1:, 1:]])
        return np.where(corners.all(axis=2), corners.view(np.uint32)[..., 0], np.uint32(0)).ravel()


def sweep(photo: GreyPhoto, partners: Sequence[GreyPhoto], depths: Array, totals: Array, counts: Array) -> Array:
    """The costs (H / 2, W / 2, D), from 0 to `WORST`, of the `depths` (D,) along the camera's axis.

    They are written to `totals`. `counts`, of the same shape, is scratch space.
    """
    totals[:] = counts[:] = 0
    for partner in partners:
        T_partner_photo = invert(partner.T_map_camera) @ photo.T_map_camera
        turn = partner.camera.K @ T_partner_photo[:3, :3] @ np.linalg.inv(photo.camera.K)
        shifts = np.outer(partner.camera.K @ T_partner_photo[:3, 3], 1 / depths)
        _add_partner(
            photo.grey, partner.quads(), partner.camera.width, turn.astype(_F), shifts.astype(_F), totals, counts
        )
    _average(totals.reshape(-1), counts.reshape(-1))
    return totals


@kernel(fastmath=True)
def _average(totals: Array, counts: Array) -> None:
    """In place. A depth that few partners look at is drawn towards `UNDECIDED`."""
    for i in range(len(totals)):
        totals[i] = (totals[i] + UNDECIDED) / (counts[i] + _F(1))


@kernel(fastmath=True)
def _add_partner(
    grey: Array, quads: Array, width: int, turn: Array, shifts: Array, totals: Array, counts: Array
) -> None:
    """Compare windows of 3 x 3 blocks. Their sums are kept for the last three rows of blocks."""
    rows, columns, planes = totals.shape
    theirs, ours = np.zeros((3, columns, 3 * planes), _F), np.zeros((3, columns, 2), _F)
    across, down = np.empty(planes, _F), np.empty(planes, _F)
    places, window = np.empty(planes, np.uint32), np.empty(3 * planes, _F)
    for row in range(rows):
        theirs[row % 3], ours[row % 3] = 0, 0
        for y in range(2 * row, 2 * row + 2):
            for x in range(2 * columns):
                value = _F(grey[y, x])
                ours[row % 3, x // 2, 0] += value if value else _HIDDEN
                ours[row % 3, x // 2, 1] += value * value
                if _locate(turn, shifts, _F(x + 0.5), _F(y + 0.5), width, len(quads) // width, places, across, down):
                    for d in range(planes):
                        places[d] = quads[places[d]]
                    _add_samples(places, across, down, value, theirs[row % 3, x // 2])
                else:
                    theirs[row % 3, x // 2, :planes] = _HIDDEN
        for column in range(1, columns - 1 if row >= 2 else 0):
            total, squares = _F(0), _F(0)
            window[:] = 0
            for r in range(3):
                left, middle, right = theirs[r, column - 1], theirs[r, column], theirs[r, column + 1]
                for d in range(3 * planes):
                    window[d] += left[d] + middle[d] + right[d]
                for c in range(column - 1, column + 2):
                    total, squares = total + ours[r, c, 0], squares + ours[r, c, 1]
            if total > 0:
                _compare(window, total, squares, totals[row - 1, column], counts[row - 1, column])


@kernel(fastmath=True, inline="always")
def _locate(
    turn: Array, shifts: Array, x: float, y: float, width: int, height: int, places: Array, across: Array, down: Array
) -> bool:
    """Write where a pixel falls in the partner at each depth, and return whether its picture holds any of that."""
    a = turn[0, 0] * x + turn[0, 1] * y + turn[0, 2]
    b = turn[1, 0] * x + turn[1, 1] * y + turn[1, 2]
    c = turn[2, 0] * x + turn[2, 1] * y + turn[2, 2]
    right, bottom, shown = _F(width - 1), _F(height - 1), np.int32(0)
    for d in range(len(places)):
        z = c + shifts[2, d]
        scale = _F(1) / max(z, _F(1e-6))
        u, v = (a + shifts[0, d]) * scale - _F(0.5), (b + shifts[1, d]) * scale - _F(0.5)
        inside = (z > 0) & (u >= 0) & (v >= 0) & (u < right) & (v < bottom)
        u, v = u if inside else _F(0), v if inside else _F(0)
        column, row = np.floor(u), np.floor(v)
        places[d] = np.int32(row * _F(width) + column)
        across[d], down[d] = u - column if inside else _F(-1), v - row
        shown |= np.int32(inside)
    return bool(shown)


@kernel(fastmath=True, inline="always")
def _add_samples(quads: Array, across: Array, down: Array, value: float, sums: Array) -> None:
    """Add each depth's sample, its square, and its product with `value` to the thirds of `sums`."""
    planes = len(quads)
    plain, squares, products = sums[:planes], sums[planes : 2 * planes], sums[2 * planes :]
    for d in range(planes):
        quad = quads[d]
        p, q = _F(np.int32(quad & 255)), _F(np.int32((quad >> 8) & 255))
        r, s = _F(np.int32((quad >> 16) & 255)), _F(np.int32(quad >> 24))
        top, bottom = p + (q - p) * across[d], r + (s - r) * across[d]
        sample = top + (bottom - top) * down[d]
        plain[d] += sample if (across[d] >= 0) & (p > 0) else _HIDDEN
        squares[d] += sample * sample
        products[d] += sample * value


@kernel(fastmath=True, inline="always")
def _compare(window: Array, total: float, squares: float, totals: Array, counts: Array) -> None:
    """One minus the structural similarity, at equal brightness. Unlike a correlation, it tells plain from textured."""
    planes, share = len(totals), _F(1 / 36)
    plain, their_squares, products = window[:planes], window[planes : 2 * planes], window[2 * planes :]
    mean = total * share
    variance = squares * share - mean * mean
    for d in range(planes):
        their_mean = max(plain[d] * share, _F(1))
        gain = (mean + _F(8)) / (their_mean + _F(8))
        their_variance = (their_squares[d] * share - their_mean * their_mean) * gain * gain
        covariance = (products[d] * share - mean * their_mean) * gain
        cost = _F(1) - (_F(2) * covariance + _NOISE) / (variance + their_variance + _NOISE)
        cost += _BRIGHTNESS * abs(_F(1) - gain) / (_F(1) + gain)
        shown = _F(plain[d] > 0)
        totals[d] += shown * min(cost, WORST)
        counts[d] += shown
