"""Shortening a free polyline to few, long legs at any angle."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.space.free_space import TOUCHING, FreeSpace


def straighten(space: FreeSpace, path: Array) -> Array:
    """A free path (K, 3) with the same ends as the free `path` (M, 3), and no longer."""
    # A greedy pass overshoots each corner, and the pass from the other end takes that back.
    path = _skip_ahead(space, path[::-1])[::-1]
    return _skip_ahead(space, subdivided(path, space.thinnest))


def _skip_ahead(space: FreeSpace, path: Array) -> Array:
    """From each vertex, go straight to a late one that is in sight, found by doubling and then bisection."""
    last = len(path) - 1
    ends = np.maximum(space.clearance(path[[0, last]], path[[0, last]], 2 * space.margin) / 2, TOUCHING)

    def in_sight(i: int, j: int) -> bool:
        margin = min(ends[0] if i == 0 else space.margin, ends[1] if j == last else space.margin)
        return space.is_free(path[i], path[j], margin)

    kept = [0]
    while (here := kept[-1]) < last:
        seen, stride = here + 1, 4
        while seen < last and in_sight(here, min(seen + stride, last)):
            seen, stride = min(seen + stride, last), 2 * stride
        hidden = min(seen + stride, last)
        while hidden - seen > 1:
            middle = (seen + hidden) // 2
            seen, hidden = (middle, hidden) if in_sight(here, middle) else (seen, middle)
        while len(kept) > 1 and in_sight(kept[-2], seen):
            kept.pop()
        kept.append(seen)
    return path[kept]


def subdivided(path: Array, longest: float, most: int = 64) -> Array:
    """`path` with each leg cut into equal pieces no longer than `longest` (m), but into no more than `most`."""
    pieces = np.clip(np.ceil(np.linalg.norm(np.diff(path, axis=0), axis=1) / longest), 1, most).astype(int)
    legs = [a + (b - a) * (np.arange(n) / n)[:, None] for a, b, n in zip(path, path[1:], pieces, strict=False)]
    return np.vstack([*legs, path[-1]])
