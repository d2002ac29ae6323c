"""View-dependent colour from real spherical harmonics, in gsplat's order and signs."""

import math
from typing import Any, NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.rendering.cpu.lane_memory import gather, load, prefetch, store
from splatnav_ns.rendering.cpu.lanes import WIDTH, Lanes, full, maximum, sqrt
from splatnav_ns.rendering.cpu.vectors import Vector, dot, gather_vectors, mix

MAX_DEGREE = 3

_C0 = 0.5 / math.sqrt(math.pi)
_C1 = math.sqrt(3) * _C0
_C2 = tuple(math.sqrt(k) * _C0 for k in (15, 5 / 4, 15 / 4))
_C3 = tuple(math.sqrt(k) * _C0 for k in (35 / 8, 105, 21 / 8, 7 / 4, 105 / 4))
_TERMS = 15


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
) -> tuple[Array, Array, Array]:
    """The gradient of ``constant`` (N, 3); the S Gaussians that show, in order; and that of their ``rest`` (S, K, 3).

    The view direction's share is added to ``d_means`` (N, 3).
    """
    d_lit = np.zeros(means.shape, np.float32)
    # In the Gaussians' order, not by depth, the large arrays are read and written in one sweep.
    shown = _scatter_lit(ids, colors, d_colors, d_lit)
    d_rest = np.zeros((len(shown), *harmonics.rest.shape[1:]), np.float32)
    if harmonics.terms:
        run_in_threads(_shade_gradient, harmonics, means, eye, shown, d_lit, d_rest, d_means)
    return np.float32(_C0) * d_lit, shown, d_rest


@kernel
def _scatter_lit(ids: Array, colors: Array, d_colors: Array, out: Array) -> Array:
    """Copy the gradients of colours not clamped at zero to ``out`` (N, 3); return the rows that got any."""
    touched = np.zeros(len(out), np.bool_)
    for row in range(len(ids)):
        for channel in range(3):
            if colors[row, channel] > 0 and d_colors[row, channel] != 0:
                out[ids[row], channel] = d_colors[row, channel]
                touched[ids[row]] = True
    return np.flatnonzero(touched)


@kernel
def _basis(direction: Vector) -> tuple[Lanes, ...]:
    """The fifteen harmonics of degrees 1 to 3 at a unit vector."""
    x, y, z = direction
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


@kernel
def _basis_gradient(direction: Vector, d: Array) -> Vector:
    """The gradient of ``d . _basis(direction)``."""
    x, y, z = direction
    xy, ring, cap = x * y, x * x - y * y, 5 * z * z - 1
    dx = -_C1 * load(d, 2) + _C2[0] * (y * load(d, 3) - z * load(d, 6)) + 2 * _C2[2] * x * load(d, 7)
    dx += -3 * _C3[0] * (2 * xy * load(d, 8) + ring * load(d, 14)) + _C3[1] * y * z * load(d, 9)
    dx += -_C3[2] * cap * load(d, 12) + 2 * _C3[4] * x * z * load(d, 13)
    dy = -_C1 * load(d, 0) + _C2[0] * (x * load(d, 3) - z * load(d, 4)) - 2 * _C2[2] * y * load(d, 7)
    dy += -3 * _C3[0] * (ring * load(d, 8) - 2 * xy * load(d, 14)) + _C3[1] * x * z * load(d, 9)
    dy += -_C3[2] * cap * load(d, 10) - 2 * _C3[4] * y * z * load(d, 13)
    dz = (
        _C1 * load(d, 1)
        - _C2[0] * (y * load(d, 4) + x * load(d, 6))
        + 6 * _C2[1] * z * load(d, 5)
        + _C3[1] * xy * load(d, 9)
    )
    dz += (
        -10 * _C3[2] * z * (y * load(d, 10) + x * load(d, 12))
        + 3 * _C3[3] * cap * load(d, 11)
        + _C3[4] * ring * load(d, 13)
    )
    return dx, dy, dz


@kernel
def _directions(means: Array, indices: Array, eye: Any, basis: Array) -> tuple[Vector, Lanes]:
    """Unit vectors from the eye to sixteen means, and one over the distances. Fills ``basis`` (15, 16) for them."""
    x, y, z = gather_vectors(means, indices)
    x, y, z = x - eye[0], y - eye[1], z - eye[2]
    inverse = 1 / sqrt(x * x + y * y + z * z)
    direction = x * inverse, y * inverse, z * inverse
    for k, value in enumerate(_basis(direction)):
        store(basis, k, value)
    return direction, inverse


@kernel(forceinline=True)
def _coefficients(rest: Array, indices: Array, term: int) -> Vector:
    width = 3 * rest.shape[1]
    return (
        gather(rest, indices, width, 3 * term),
        gather(rest, indices, width, 3 * term + 1),
        gather(rest, indices, width, 3 * term + 2),
    )


@kernel
def _shade(
    worker: int, workers: int, harmonics: Harmonics, means: Array, depths: Array, ids: Array, eye: Any, out: Array
) -> None:
    constant, rest, terms = harmonics
    indices, basis, colors = (
        np.empty(WIDTH, np.int64),
        np.empty((_TERMS, WIDTH), np.float32),
        np.empty((3, WIDTH), np.float32),
    )
    end = len(ids) * (worker + 1) // workers
    for start in range(len(ids) * worker // workers, end, WIDTH):
        for lane in range(WIDTH):
            indices[lane] = ids[min(start + lane, end - 1)]
            ahead = ids[min(start + lane + 2 * WIDTH, end - 1)]
            prefetch(constant, ahead)
            prefetch(depths, ahead)
            if terms:
                prefetch(means, ahead)
                prefetch(rest, ahead)
        red, green, blue = gather_vectors(constant, indices)
        color = _C0 * red + 0.5, _C0 * green + 0.5, _C0 * blue + 0.5
        if terms:
            _directions(means, indices, eye, basis)
        for term in range(terms):
            color = mix(full(1), color, load(basis, term), _coefficients(rest, indices, term))
        for channel in range(3):
            store(colors, channel, maximum(color[channel], 0))
        for lane in range(min(WIDTH, end - start)):
            for channel in range(3):
                out[start + lane, channel] = colors[channel, lane]
            out[start + lane, 3] = depths[indices[lane]]


@kernel
def _shade_gradient(
    worker: int,
    workers: int,
    harmonics: Harmonics,
    means: Array,
    eye: Any,
    ids: Array,
    d_colors: Array,
    d_rest: Array,
    d_means: Array,
) -> None:
    _, rest, terms = harmonics
    indices, d_mean = np.empty(WIDTH, np.int64), np.empty((3, WIDTH), np.float32)
    basis, d_basis = np.empty((_TERMS, WIDTH), np.float32), np.zeros((_TERMS, WIDTH), np.float32)
    end = len(ids) * (worker + 1) // workers
    for start in range(len(ids) * worker // workers, end, WIDTH):
        for lane in range(WIDTH):
            indices[lane] = ids[min(start + lane, end - 1)]
        direction, inverse = _directions(means, indices, eye, basis)
        d_color = gather_vectors(d_colors, indices)
        for term in range(terms):
            store(d_basis, term, dot(d_color, _coefficients(rest, indices, term)))
        d_direction = _basis_gradient(direction, d_basis)
        for axis, value in enumerate(mix(inverse, d_direction, -inverse * dot(d_direction, direction), direction)):
            store(d_mean, axis, value)
        for lane in range(min(WIDTH, end - start)):
            index, row = np.uint64(indices[lane]), np.uint64(start + lane)
            red, green, blue = d_colors[index, 0], d_colors[index, 1], d_colors[index, 2]
            for term in range(terms):
                share = basis[term, lane]
                d_rest[row, term, 0], d_rest[row, term, 1], d_rest[row, term, 2] = (
                    share * red,
                    share * green,
                    share * blue,
                )
            for axis in range(3):
                d_means[index, axis] += d_mean[axis, lane]
