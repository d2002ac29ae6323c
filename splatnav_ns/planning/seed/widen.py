"""Moving a free path sideways, out to the preferred clearance or else to the middle of the gap that it is in."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.space.free_space import FreeSpace

_STEPS = (0.5, 0.25, 0.25, 0.125)
"""In shares of the clearance that is sought."""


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
