"""View-dependent colour from real spherical harmonics, in gsplat's order and signs."""

import math
from typing import Any, NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.rendering.lane_memory import prefetch

MAX_DEGREE = 3

_C0 = 0.5 / math.sqrt(math.pi)
_C1 = math.sqrt(3) * _C0
_C2 = tuple(math.sqrt(k) * _C0 for k in (15, 5 / 4, 15 / 4))
_C3 = tuple(math.sqrt(k) * _C0 for k in (35 / 8, 105, 21 / 8, 7 / 4, 105 / 4))
_LOOK_AHEAD = 16


class Harmonics(NamedTuple):
    """Colour coefficients, float32, in the two parts that training keeps apart."""

    constant: Array
    """(N, 3)."""
    rest: Array
    """(N, K - 1, 3)."""
    terms: int
    """How many rows of ``rest`` count: 0, 3, 8 or 15."""

    @classmethod
    def up_to(cls, constant: Array, rest: Array, degree: int = MAX_DEGREE) -> "Harmonics":
        return cls(constant, rest, min(rest.shape[1], (min(degree, MAX_DEGREE) + 1) ** 2 - 1))


def shade(harmonics: Harmonics, means: Array, depths: Array, ids: Array, eye: Any) -> Array:
    """Red, green, blue and depth (V, 4) of the Gaussians ``ids`` as seen from ``eye``."""
    out = np.empty((len(ids), 4), np.float32)
    run_in_threads(_shade, harmonics, means, depths, ids, eye, out)
    return out


def shade_gradient(
    harmonics: Harmonics, means: Array, ids: Array, eye: Any, colors: Array, d_colors: Array, d_means: Array
) -> tuple[Array, Array]:
    """Gradients of the two parts of ``harmonics``. The view direction's share is added to ``d_means`` (N, 3)."""
    d_constant, d_rest = np.zeros(harmonics.constant.shape, np.float32), np.zeros(harmonics.rest.shape, np.float32)
    run_in_threads(_shade_gradient, harmonics, means, ids, eye, colors, d_colors, d_constant, d_rest, d_means)
    return d_constant, d_rest


@kernel(fastmath=True, forceinline=True)
def _basis(x: float, y: float, z: float) -> tuple[float, ...]:
    """The fifteen harmonics of degrees 1 to 3 at a unit vector."""
    xx, yy, zz = x * x, y * y, z * z
    return (
        -_C1 * y,
        _C1 * z,
        -_C1 * x,
        _C2[0] * x * y,
        -_C2[0] * y * z,
        _C2[1] * (3 * zz - 1),
        -_C2[0] * x * z,
        _C2[2] * (xx - yy),
        -_C3[0] * y * (3 * xx - yy),
        _C3[1] * x * y * z,
        -_C3[2] * y * (5 * zz - 1),
        _C3[3] * z * (5 * zz - 3),
        -_C3[2] * x * (5 * zz - 1),
        _C3[4] * z * (xx - yy),
        -_C3[0] * x * (xx - 3 * yy),
    )


@kernel(fastmath=True, forceinline=True)
def _basis_gradient(x: float, y: float, z: float, g: Array) -> tuple[float, float, float]:
    """The gradient of ``g . _basis(x, y, z)``."""
    xy, ring, cap = x * y, x * x - y * y, 5 * z * z - 1
    dx = -_C1 * g[2] + _C2[0] * (y * g[3] - z * g[6]) + 2 * _C2[2] * x * g[7]
    dx += -3 * _C3[0] * (2 * xy * g[8] + ring * g[14]) + _C3[1] * y * z * g[9]
    dx += -_C3[2] * cap * g[12] + 2 * _C3[4] * x * z * g[13]
    dy = -_C1 * g[0] + _C2[0] * (x * g[3] - z * g[4]) - 2 * _C2[2] * y * g[7]
    dy += -3 * _C3[0] * (ring * g[8] - 2 * xy * g[14]) + _C3[1] * x * z * g[9]
    dy += -_C3[2] * cap * g[10] - 2 * _C3[4] * y * z * g[13]
    dz = _C1 * g[1] - _C2[0] * (y * g[4] + x * g[6]) + 6 * _C2[1] * z * g[5] + _C3[1] * xy * g[9]
    dz += -10 * _C3[2] * z * (y * g[10] + x * g[12]) + 3 * _C3[3] * cap * g[11] + _C3[4] * ring * g[13]
    return dx, dy, dz


@kernel(inline="always")
def _direction(means: Array, index: int, eye: Any) -> tuple[float, float, float, float]:
    """The unit vector from the eye to a mean, and one over their distance."""
    x, y, z = means[index, 0] - eye[0], means[index, 1] - eye[1], means[index, 2] - eye[2]
    inverse = 1 / math.sqrt(x * x + y * y + z * z)
    return x * inverse, y * inverse, z * inverse, inverse


@kernel(fastmath=True)
def _shade(
    worker: int, workers: int, harmonics: Harmonics, means: Array, depths: Array, ids: Array, eye: Any, out: Array
) -> None:
    constant, rest, terms = harmonics
    basis = np.empty(15, np.float32)
    for row in range(len(ids) * worker // workers, len(ids) * (worker + 1) // workers):
        index, ahead = np.uint64(ids[row]), ids[min(row + _LOOK_AHEAD, len(ids) - 1)]
        prefetch(constant, ahead)
        red, green, blue = np.float32(0), np.float32(0), np.float32(0)
        if terms:
            prefetch(means, ahead)
            prefetch(rest, ahead)
            x, y, z, _ = _direction(means, index, eye)
            for k, value in enumerate(_basis(x, y, z)):
                basis[k] = value
            for k in range(terms):
                red += basis[k] * rest[index, k, 0]
                green += basis[k] * rest[index, k, 1]
                blue += basis[k] * rest[index, k, 2]
        for channel, varying in enumerate((red, green, blue)):
            out[row, channel] = max(_C0 * constant[index, channel] + varying + 0.5, 0)
        out[row, 3] = depths[index]


@kernel(fastmath=True)
def _shade_gradient(
    worker: int,
    workers: int,
    harmonics: Harmonics,
    means: Array,
    ids: Array,
    eye: Any,
    colors: Array,
    d_colors: Array,
    d_constant: Array,
    d_rest: Array,
    d_means: Array,
) -> None:
    _, rest, terms = harmonics
    basis, d_basis, d_color = np.empty(15, np.float32), np.zeros(15, np.float32), np.empty(3, np.float32)
    for row in range(len(ids) * worker // workers, len(ids) * (worker + 1) // workers):
        index, ahead = np.uint64(ids[row]), ids[min(row + _LOOK_AHEAD, len(ids) - 1)]
        prefetch(d_constant, ahead)
        for channel in range(3):
            d_color[channel] = d_colors[row, channel] if colors[row, channel] > 0 else 0
            d_constant[index, channel] = _C0 * d_color[channel]
        red, green, blue = d_color[0], d_color[1], d_color[2]
        if terms == 0 or (red == 0 and green == 0 and blue == 0):
            continue
        prefetch(rest, ahead)
        prefetch(d_rest, ahead)
        x, y, z, inverse = _direction(means, index, eye)
        for k, value in enumerate(_basis(x, y, z)):
            basis[k] = value
        for k in range(terms):
            d_basis[k] = rest[index, k, 0] * red + rest[index, k, 1] * green + rest[index, k, 2] * blue
            d_rest[index, k, 0] = basis[k] * red
            d_rest[index, k, 1] = basis[k] * green
            d_rest[index, k, 2] = basis[k] * blue
        dx, dy, dz = _basis_gradient(x, y, z, d_basis)
        along = dx * x + dy * y + dz * z
        d_means[index, 0] += (dx - along * x) * inverse
        d_means[index, 1] += (dy - along * y) * inverse
        d_means[index, 2] += (dz - along * z) * inverse
