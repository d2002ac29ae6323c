"""The ways to find a free polyline between two free points."""

from dataclasses import dataclass

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.planning.drafting.drafter import SeedFinder
from splatnav_ns.planning.seed.grid import Grid, default_cell
from splatnav_ns.planning.seed.refine import refined_path
from splatnav_ns.planning.seed.rrt import rrt_path
from splatnav_ns.planning.seed.search import path_between
from splatnav_ns.planning.space.free_space import FreeSpace


@dataclass(frozen=True, eq=False)
class GridFinder:
    """A* on a grid of the whole bounds, and on finer ones where that finds no way."""

    of_obstacles: Grid
    with_keep_outs: Grid

    def __call__(self, space: FreeSpace, start: Array, goal: Array) -> Array:
        path = path_between(space, self.with_keep_outs, start, goal)
        return refined_path(space, self.with_keep_outs, start, goal) if path is None else path

    def avoiding(self, space: FreeSpace) -> "GridFinder":
        """The finder for the same obstacles and the keep-outs of `space`."""
        return GridFinder(self.of_obstacles, self.of_obstacles.with_keep_outs(space))


def make_finder(space: FreeSpace, seed: str, cell: float | None) -> SeedFinder:
    if seed == "rrt":
        return rrt_path
    if seed != "grid":
        raise InputError(f"The seed is {seed!r}. Choose 'grid' or 'rrt'.")
    cell = default_cell(space) if cell is None else require_positive("The cell size", cell)
    grid = Grid.of_obstacles(space, cell, space.bounds)
    return GridFinder(grid, grid)
