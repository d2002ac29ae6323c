"""Three-vectors as tuples, which kernels keep in registers, where an array would be allocated."""

import math
from typing import TypeAlias

from splatnav_ns.arrays import Array
from splatnav_ns.geometry import transforms
from splatnav_ns.kernels import kernel

Vector: TypeAlias = tuple[float, float, float]


def as_vector(point: Array) -> Vector:
    """The tuple that kernels take, from an array of shape (3,)."""
    x, y, z = point.tolist()
    return float(x), float(y), float(z)


@kernel
def read(table: Array, row: int, column: int) -> Vector:
    """Three consecutive entries of a row."""
    return table[row, column], table[row, column + 1], table[row, column + 2]


@kernel
def write(table: Array, row: int, column: int, v: Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = v


@kernel
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@kernel
def norm(v: Vector) -> float:
    return math.sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2])


@kernel
def minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@kernel
def times(u: Vector, v: Vector) -> Vector:
    """The product of each pair of entries."""
    return u[0] * v[0], u[1] * v[1], u[2] * v[2]


@kernel
def scaled(v: Vector, factor: float) -> Vector:
    return v[0] * factor, v[1] * factor, v[2] * factor


@kernel
def moved(u: Vector, v: Vector, factor: float) -> Vector:
    """`u + factor * v`."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


Matrix: TypeAlias = tuple[Vector, Vector, Vector]
"""Three rows."""

IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@kernel
def apply(m: Matrix, v: Vector) -> Vector:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@kernel
def apply_transposed(m: Matrix, v: Vector) -> Vector:
    return moved(moved(scaled(m[0], v[0]), m[1], v[1]), m[2], v[2])


@kernel
def offset_to(a: Vector, step: Vector, point: Vector) -> Vector:
    """The shortest vector from the segment `a + t * step`, 0 <= t <= 1, to `point`."""
    offset = minus(point, a)
    t = dot(offset, step) / (dot(step, step) + 1e-300)
    return moved(offset, step, -min(max(t, 0.0), 1.0))


quat_axes = kernel(transforms.quat_axes)
