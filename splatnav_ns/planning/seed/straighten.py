"""Shortening a free polyline to few, long legs at any angle."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import minus, moved, norm, read, scaled, write
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.seed.widen import widened
from splatnav_ns.planning.space.free_space import TOUCHING, FreeSpace
from splatnav_ns.planning.space.solids import Solids, is_clear

_LEVELS = 8
"""Clearance short of the preferred one is kept in so many steps."""


def straighten(space: FreeSpace, path: Array) -> Array:
    """A free path (K, 3) with the same ends as the free `path` (M, 3), short, and as clear as the space prefers."""
    ends = path[[0, -1]]
    # A leg from an end that is too tight for the margin keeps half of what that end has.
    first, last = (
        max(gap / 2, TOUCHING) if gap < 1.999 * space.margin else math.inf
        for gap in space.clearance(ends, ends, 2 * space.margin).tolist()
    )
    if space.preferred:
        path = widened(space, subdivided(path, max(space.sought, space.thinnest)))
    # A greedy pass overshoots each corner, and the pass from the other end takes that back.
    path = _skipping(space, path[::-1].copy(), last, first)[::-1]
    return _skipping(space, subdivided(path, space.thinnest), first, last)


def _skipping(space: FreeSpace, path: Array, first: float, last: float) -> Array:
    margins = np.full(len(path) - 1, space.margin)
    if space.preferred:
        step = space.sought / _LEVELS
        margins = np.maximum(margins, (space.clearance(path[:-1], path[1:], space.sought) / step + 1e-6) // 1 * step)
    kept = np.empty(len(path), np.int64)
    return path[kept[: _skip_ahead(space.packed, path, margins, (first, last), kept)]]


@kernel
def _skip_ahead(solids: Solids, path: Array, margins: Array, ends: tuple[float, float], kept: Array) -> int:
    """From each vertex, go straight to a late one that is in sight, found by doubling and then bisection.

    Fills `kept` with the vertices, and returns their number.
    """
    last, count, along = len(path) - 1, 1, np.empty(len(path))
    kept[0], along[0] = 0, 0.0
    for i in range(last):
        along[i + 1] = along[i] + norm(minus(read(path, i + 1, 0), read(path, i, 0))) + 1e-12
    while kept[count - 1] < last:
        here = kept[count - 1]
        seen, hidden, stride = here + 1, last + 1, 4
        while hidden - seen > 1:
            ahead = min(seen + stride, last) if hidden > last else (seen + hidden) // 2
            if _in_sight(solids, path, along, margins, ends, here, ahead):
                seen, stride = ahead, 2 * stride
            else:
                hidden = ahead
        while count > 1 and _in_sight(solids, path, along, margins, ends, kept[count - 2], seen):
            count -= 1
        kept[count], count = seen, count + 1
    return count


@kernel
def _in_sight(
    solids: Solids, path: Array, along: Array, margins: Array, ends: tuple[float, float], i: int, j: int
) -> bool:
    """Whether each part of the chord from vertex `i` to `j` keeps the margin of the edge that it would replace."""
    most = min(ends[0] if i == 0 else math.inf, ends[1] if j == len(margins) else math.inf)
    a = read(path, i, 0)
    direction, run = scaled(minus(read(path, j, 0), a), 1.0 / (along[j] - along[i])), i
    for k in range(i + 1, j + 1):
        if k == j or margins[k] != margins[run]:
            start, step = moved(a, direction, along[run] - along[i]), scaled(direction, along[k] - along[run])
            tight = most < math.inf and (run == 0 or k == len(margins))
            if not is_clear(solids, start, step, most if tight else margins[run]):
                return False
            run = k
    return True


def subdivided(path: Array, longest: float, most: int = 64) -> Array:
    """`path` with each leg cut into equal pieces no longer than `longest` (m), but into no more than `most`."""
    return _subdivided(np.array(path, order="C"), float(longest), most)


@kernel
def _subdivided(path: Array, longest: float, most: int) -> Array:
    points, count = np.empty((most * len(path), 3)), 0
    for i in range(len(path)):
        step = minus(read(path, min(i + 1, len(path) - 1), 0), read(path, i, 0))
        pieces = max(math.ceil(min(norm(step) / longest, most)), 1)
        for k in range(pieces):
            write(points, count + k, 0, moved(read(path, i, 0), step, k / pieces))
        count += pieces
    return points[:count]
