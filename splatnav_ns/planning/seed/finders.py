"""The ways to find a free polyline between two free points."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.planning.drafting.drafter import SeedFinder
from splatnav_ns.planning.errors import NoRouteError
from splatnav_ns.planning.seed.detour import detoured
from splatnav_ns.planning.seed.grid import Grid, default_cell
from splatnav_ns.planning.seed.refine import refined_path
from splatnav_ns.planning.seed.rrt import rrt_path
from splatnav_ns.planning.seed.search import path_between
from splatnav_ns.planning.space.free_space import FreeSpace

_LEAST_REACH = 30
"""In radii of the robot."""


@dataclass(frozen=True, eq=False)
class GridFinder:
    """A* on a grid of the whole bounds, and on finer ones where that finds no way."""

    of_obstacles: Grid
    with_keep_outs: Grid

    def __call__(self, space: FreeSpace, start: Array, goal: Array) -> Array:
        grid = self.with_keep_outs
        if len(space.live):
            return detoured(space, grid, self(replace(space, live=Obstacles.of_balls()), start, goal))
        path = path_between(space, grid, start, goal)
        if path is not None and grid.cell < np.linalg.norm(goal - start):  # Else even one edge is a detour.
            return path
        for window in _windows(space, start, goal, grid.cell):
            with suppress(NoRouteError):
                local = replace(space, bounds=window)
                return GridFinder.of(local, default_cell(space, window)).avoiding(local)(local, start, goal)
        return refined_path(space, grid, start, goal) if path is None else path

    @classmethod
    def of(cls, space: FreeSpace, cell: float) -> "GridFinder":
        """The finder for `space` without its keep-outs."""
        grid = replace(Grid.of_obstacles(space, cell, space.bounds), preferred=space.preferred)
        return cls(grid, grid)._ready()

    def avoiding(self, space: FreeSpace) -> "GridFinder":
        """The finder for the same obstacles and the keep-outs of `space`."""
        return GridFinder(self.of_obstacles, self.of_obstacles.with_keep_outs(space))._ready()

    def _ready(self) -> "GridFinder":
        _ = self.with_keep_outs.pieces.regions  # So that the first plan does not pay for it.
        return self


def _windows(space: FreeSpace, start: Array, goal: Array, cell: float) -> Iterator[Array]:
    """If the bounds have forced a `cell` that is coarse for the robot: ever wider boxes that can have finer ones."""
    reach, ends = max(float(np.linalg.norm(goal - start)), _LEAST_REACH * space.radius), np.sort([start, goal], axis=0)
    while cell > space.radius:
        window = (ends + np.array([[-reach], [reach]])).clip(*space.bounds)
        if default_cell(space, window) > cell / 2 or np.array_equal(window, space.bounds):
            return
        yield window
        reach *= 3


def make_finder(space: FreeSpace, seed: str, cell: float | None) -> SeedFinder:
    if seed == "rrt":
        return rrt_path
    if seed != "grid":
        raise InputError(f"The seed is {seed!r}. Choose 'grid' or 'rrt'.")
    cell = default_cell(space, space.bounds) if cell is None else require_positive("The cell size", cell)
    return GridFinder.of(space, cell)
