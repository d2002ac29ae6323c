"""The shortest way from a segment to an axis-aligned box. Apart from `boxes`, so that `--help` need not load Numba."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import Vector, dot, minus, moved, read, write
from splatnav_ns.kernels import kernel


@kernel
def offsets_to_box(box: Array, starts: Array, ends: Array) -> Array:
    """The shortest vector from each segment to the box, shape (M, 3). Zero where they meet."""
    offsets = np.empty((len(starts), 3))
    for i in range(len(starts)):
        a = read(starts, i, 0)
        write(offsets, i, 0, offset_to_box(read(box, 0, 0), read(box, 1, 0), a, minus(read(ends, i, 0), a)))
    return offsets


@kernel
def offset_to_box(low: Vector, high: Vector, a: Vector, step: Vector) -> Vector:
    """The shortest vector from the segment `a + t * step` to the box between two corners."""
    early, late, offset = 0.0, 1.0, a
    for _ in range(52):  # The distance is convex along the segment, so bisect on the sign of its slope.
        t = (early + late) / 2
        p = moved(a, step, t)
        nearest = min(max(p[0], low[0]), high[0]), min(max(p[1], low[1]), high[1]), min(max(p[2], low[2]), high[2])
        offset = minus(nearest, p)
        if dot(offset, step) == 0.0:
            break
        early, late = (t, late) if dot(offset, step) > 0.0 else (early, t)
    return offset
