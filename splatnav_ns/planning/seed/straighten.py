"""Shortening a free polyline to few, long legs at any angle, after moving it out to the preferred clearance."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import minus, moved, norm, read, scaled, write
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.space.free_space import TOUCHING, FreeSpace
from splatnav_ns.planning.space.solids import Solids, is_clear

_LEVELS = 8
"""Clearance short of the preferred one is kept in so many steps."""

_STEPS = (0.5, 0.25, 0.25, 0.125)
"""In shares of the clearance that is sought."""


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


def widened(space: FreeSpace, path: Array) -> Array:
    """A free path with as many vertices as `path` (M, 3) and the same ends."""
    moved, gaps = path.copy(), space.clearance(path, path, space.sought)
    gaps[[0, -1]] = np.inf
    sideways = _sideways(path) * space.movable
    for share in _STEPS:
        if not len(tight := np.flatnonzero(gaps < 0.999 * space.sought)):
            break
        trials = moved[tight, None] + share * space.sought * sideways[tight]
        found = np.where(space.in_bounds(trials), space.clearance(trials, trials, space.sought), -np.inf)
        rows, best = np.arange(len(tight)), found.argmax(axis=1)
        better = found[rows, best] > gaps[tight]
        moved[tight[better]], gaps[tight[better]] = trials[rows, best][better], found[rows, best][better]
    return _made_free(space, moved, path)


def _sideways(path: Array) -> Array:
    """Shape (M, 4, 3): left, right, above and below each vertex. Along the path, vertices would just flee a door."""
    indices = np.arange(len(path))
    x, y, z = (path[np.minimum(indices + 2, len(path) - 1)] - path[np.maximum(indices - 2, 0)]).T
    heading, climb = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    left = np.column_stack([-np.sin(heading), np.cos(heading), np.zeros(len(path))])
    up = np.column_stack([-np.cos(heading) * np.sin(climb), -np.sin(heading) * np.sin(climb), np.cos(climb)])
    return np.stack([left, -left, up, -up], axis=1)


def _made_free(space: FreeSpace, moved: Array, path: Array) -> Array:
    """`moved`, with the ends of each edge that is not free put back where they are in `path`."""
    while True:
        changed = (moved != path).any(axis=1)
        edges = np.flatnonzero(changed[:-1] | changed[1:])
        blocked = edges[~space.is_free(moved[edges], moved[edges + 1], space.margin)]
        if not len(blocked):
            return moved
        moved[blocked], moved[blocked + 1] = path[blocked], path[blocked + 1]
