"""Algebra on sixteen 3-vectors at a time, each held as a tuple of lanes. For kernels only."""

from typing import Any

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import quat_axes
from splatnav_ns.kernels import kernel
from splatnav_ns.rendering.cpu.lane_memory import gather
from splatnav_ns.rendering.cpu.lanes import Lanes, sqrt

Vector = tuple[Lanes, Lanes, Lanes]


@kernel
def dot(a: Any, b: Any) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def product(a: Vector, b: Vector) -> Vector:
    """The product component by component."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@kernel
def mix(s: Lanes, a: Vector, t: Lanes, b: Vector) -> Vector:
    """s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@kernel
def times(rows: Any, v: Vector) -> Vector:
    """The matrix with these three rows, times ``v``."""
    return dot(rows[0], v), dot(rows[1], v), dot(rows[2], v)


@kernel
def combine(columns: Any, v: Vector) -> Vector:
    """The matrix with these three columns, times ``v``."""
    a, b, c = columns
    return dot((a[0], b[0], c[0]), v), dot((a[1], b[1], c[1]), v), dot((a[2], b[2], c[2]), v)


@kernel(forceinline=True)
def gather_vectors(array: Array, rows: Array) -> Vector:
    """Sixteen rows of an array (N, 3)."""
    return gather(array, rows, 3, 0), gather(array, rows, 3, 1), gather(array, rows, 3, 2)


@kernel(forceinline=True)
def unit_quats(quats: Array, rows: Array) -> tuple[tuple[Lanes, Lanes, Lanes, Lanes], Lanes]:
    """Sixteen rows of ``quats`` (N, 4) scaled to length one, and the factor that did it."""
    w, x = gather(quats, rows, 4, 0), gather(quats, rows, 4, 1)
    y, z = gather(quats, rows, 4, 2), gather(quats, rows, 4, 3)
    factor = 1 / sqrt(w * w + x * x + y * y + z * z)
    return (w * factor, x * factor, y * factor, z * factor), factor


@kernel
def camera_axes(R_camera_map: Any, quat: Any) -> tuple[Vector, Vector, Vector]:
    """The three unit axes, in the camera frame, of Gaussians turned by ``quat`` in the map."""
    w, x, y, z = quat
    first, second, third = quat_axes(w, x, y, z)
    return times(R_camera_map, first), times(R_camera_map, second), times(R_camera_map, third)
