"""Spherical harmonics in the order and with the signs of 3DGS and gsplat."""

import math

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

SH_C0 = 0.28209479177387814


def colors_to_sh(colors: ArrayLike) -> Array:
    """Coefficients, shape (N, 1, 3), of RGB colours in 0..1, shape (N, 3), that are the same from every side."""
    return ((np.asarray(colors, dtype=np.float32) - 0.5) / SH_C0)[:, None, :]


def rotate_sh(rotation: Array, sh: Array) -> Array:
    """Coefficients, shape (N, K, 3), that show towards `rotation @ d` what `sh` shows towards d."""
    degree = math.isqrt(sh.shape[1]) - 1
    if degree == 0:
        return sh
    # Each band is closed under rotation, so fitting its matrix to more directions than it has functions is exact.
    directions = np.random.default_rng(0).normal(size=(8 * degree + 16, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    turned = sh.copy()
    for band in range(1, degree + 1):
        mixing = np.linalg.lstsq(_basis(band, directions @ rotation.T), _basis(band, directions), rcond=None)[0]
        rows = slice(band**2, (band + 1) ** 2)
        turned[:, rows] = mixing.astype(sh.dtype) @ sh[:, rows]
    return turned


def _basis(band: int, directions: Array) -> Array:
    """The functions of one band at unit `directions` (M, 3), shape (M, 2 band + 1)."""
    from scipy.special import lpmv

    azimuth = np.arctan2(directions[:, 1], directions[:, 0])
    columns = []
    for order in range(-band, band + 1):
        m = abs(order)
        norm = math.sqrt((2 if m else 1) * (2 * band + 1) / (4 * math.pi) / math.perm(band + m, 2 * m))
        wave = np.sin(m * azimuth) if order < 0 else np.cos(m * azimuth)
        columns.append(norm * lpmv(m, band, directions[:, 2].clip(-1, 1)) * wave)
    return np.column_stack(columns)
