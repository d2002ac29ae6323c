"""The way round live obstacles. The map's grid is kept, and only a copy of the part that is searched is marked."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.planning.errors import NoRouteError
from splatnav_ns.planning.seed.grid import Grid, count_nodes
from splatnav_ns.planning.seed.search import path_between
from splatnav_ns.planning.seed.straighten import subdivided
from splatnav_ns.planning.space.free_space import FreeSpace

_REACH = 8
"""A detour is first looked for within so many radii of the robot from the stretch that is blocked."""
_MOST_FINE_NODES = 1_500_000
"""The robot is moving or waiting meanwhile, and what blocks it may be gone before a longer search ends."""


def detoured(space: FreeSpace, grid: Grid, path: Array) -> Array:
    """A free path with the same ends as `path` (M, 3), which is free of all but the live obstacles."""
    path, reach = subdivided(path, max(grid.cell, space.radius)), _REACH * space.radius
    blocked = np.flatnonzero(space.touches(space.live, path[:-1], path[1:], space.margin))
    if not len(blocked):
        return path
    along = distances_along(path)
    first = max(int(along.searchsorted(along[blocked[0]] - reach)) - 1, 0)
    last = min(int(along.searchsorted(along[blocked[-1] + 1] + reach)), len(path) - 1)
    stretch = path[first : last + 1]
    window = np.array([stretch.min(axis=0) - reach, stretch.max(axis=0) + reach]).clip(*space.bounds)

    def spliced(part: Grid) -> Array | None:
        detour = path_between(space, part.with_live(space, window), path[first], path[last])
        return None if detour is None else np.vstack([path[:first], detour, path[last + 1 :]])

    if (found := spliced(grid)) is None:
        found = path_between(space, grid.with_live(space, space.bounds), path[0], path[-1])
    cell = min(grid.cell, space.thinnest) / 2
    if found is None and count_nodes(space, cell, window) <= _MOST_FINE_NODES:
        fine = Grid.of_obstacles(space, cell, window).with_keep_outs(space)
        found = spliced(fine)
    if found is None:
        raise NoRouteError(
            "The map has a route, but something that it lacks is in the way, and no way round was found. Clear the "
            "way, or choose another goal."
        )
    return found
