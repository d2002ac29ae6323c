"""Finding the gaps that a grid is too coarse to show.

The free nodes fall into connected regions. The end of the route whose region is the smaller looks for a way out on
finer and finer grids around that region, into the other end's region or any larger one, until the two ends meet.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.errors import NoRouteError
from splatnav_ns.planning.seed.grid import Grid, count_nodes
from splatnav_ns.planning.seed.search import links, path_between, search
from splatnav_ns.planning.space.free_space import FreeSpace

_FINEST = 1 / 12
"""Refinement stops at cells below this share of the robot's thinnest semi-axis."""
_NODES_PER_LEVEL = 12_000_000
_TILE, _PADDING = 8, 4
"""In coarse cells."""


@dataclass
class _End:
    """What one end of the route has reached."""

    point: Array
    paths: dict[int, Array]
    """A free path from `point` to a node of each region reached."""
    region: int = 0
    """The largest of those. Zero if the point links to no node."""


def refined_path(space: FreeSpace, grid: Grid, start: Array, goal: Array) -> Array:
    """The vertices (M, 3) of a free path between two points that `grid` does not connect."""
    return _Refinement(space, grid).path(start, goal)


class _Refinement:
    def __init__(self, space: FreeSpace, grid: Grid) -> None:
        self.space, self.grid = space, grid
        self.sizes = np.bincount(grid.regions.ravel())
        self.sizes[0] = 0

    def path(self, start: Array, goal: Array) -> Array:
        first, last = self._end_at(start), self._end_at(goal)
        while not (shared := first.paths.keys() & last.paths.keys()):
            end, other = sorted((first, last), key=lambda end: self.sizes[end.region])
            self._leave_region(end, other, "start" if end is first else "goal")
            if other.region == 0 and end.region == 0:  # They met on a fine grid without touching the coarse one.
                return end.paths[0] if end is first else end.paths[0][::-1]
        region = min(shared)
        return np.vstack([self._extended(first.paths[region], last.paths[region][-1]), last.paths[region][-2::-1]])

    def _end_at(self, point: Array) -> _End:
        nodes = links(self.space, self.grid, point)
        regions = self.grid.regions.ravel()[nodes].tolist()
        paths = {r: np.array([point, node]) for r, node in zip(regions, self.grid.positions(nodes), strict=True)}
        return _End(point, paths, max(regions, key=self.sizes.__getitem__, default=0))

    def _extended(self, path: Array, node: Array) -> Array:
        """`path`, continued to a node in the region that it ends in."""
        onward = path_between(self.space, self.grid, path[-1], node)
        assert onward is not None
        return np.vstack([path, onward[1:]])

    def _leave_region(self, end: _End, other: _End, name: str) -> None:
        inside = np.isin(self.grid.regions, list(end.paths))
        cell = finest = self.grid.cell
        while cell > _FINEST * self.space.thinnest or cell == self.grid.cell:
            cell /= 2
            window = self._window_around(inside, end.point)
            while count_nodes(self.space, cell, window) <= _NODES_PER_LEVEL:
                finest, reached = cell, self._search(end, other, window, cell)
                if reached is None:
                    return
                # A narrow passage may lead out of the window, and then the window follows it.
                low, high = self.space.bounds + np.array([[2], [-2]]) * (cell + self.space.margin)
                leaks = np.array([reached[0] < window[0] + 2 * cell, reached[1] > window[1] - 2 * cell])
                leaks &= np.array([window[0] > low, window[1] < high])
                if not leaks.any():
                    break
                window = window + leaks * np.array([[-0.5], [0.5]]) * np.ptp(window, axis=0)
            else:
                for tile in self._contact_tiles(inside, end, other, cell):
                    if self._search(end, other, tile, cell) is None:
                        return
        raise NoRouteError(
            f"There is no route: the {name} is shut in, down to cells of {finest:.3g} m. Use a smaller robot, wider "
            "bounds, or a higher minimum opacity if faint Gaussians block the way."
        )

    def _window_around(self, inside: Array, point: Array) -> Array:
        corners = np.vstack([_extent(self.grid, inside), point]) if inside.any() else point[None]
        return np.array([corners.min(axis=0), corners.max(axis=0)]) + np.array([[-1], [1]]) * _PADDING * self.grid.cell

    def _contact_tiles(self, inside: Array, end: _End, other: _End, cell: float) -> Iterator[Array]:
        """Small windows where the region comes close to one worth reaching, those with the least detour first."""
        from scipy import ndimage

        wanted = self.sizes > self.sizes[end.region]
        wanted[list(other.paths)] = True
        near = ndimage.maximum_filter(wanted[self.grid.regions], size=2 * _PADDING + 1)
        tiles = np.unique(np.argwhere(inside & near) // _TILE, axis=0)
        centres = self.grid.origin + (tiles + 0.5) * _TILE * self.grid.cell
        detours = np.linalg.norm(centres - end.point, axis=1) + np.linalg.norm(centres - other.point, axis=1)
        half = np.array([[-1], [1]]) * (_TILE / 2 + _PADDING) * self.grid.cell
        windows = centres[np.argsort(detours, kind="stable"), None] + half
        totals = itertools.accumulate(count_nodes(self.space, cell, window) for window in windows)
        return (window for window, total in zip(windows, totals, strict=True) if total <= _NODES_PER_LEVEL)

    def _search(self, end: _End, other: _End, window: Array, cell: float) -> Array | None:
        """Extend `end` over a finer grid and return None, or else return the box of all that it can reach there."""
        fine = Grid.of_obstacles(self.space, cell, window).with_keep_outs(self.space)
        nodes, regions = self._coarse_nodes(fine)
        sources = nodes[np.isin(regions, list(end.paths))] if end.region else links(self.space, fine, end.point)
        targets = nodes[np.isin(regions, list(other.paths))] if other.region else links(self.space, fine, other.point)
        found = search(fine, sources, targets, end.point, other.point)
        if found.path is None:
            reached = found.reached
            best = max(np.unique(regions[reached.ravel()[nodes]]), key=self.sizes.__getitem__, default=0)
            if self.sizes[best] <= self.sizes[end.region]:
                return _extent(fine, reached) if len(sources) else np.array([window.mean(axis=0)] * 2)
            found = search(fine, sources, nodes[regions == best], end.point, other.point)
        elif not other.region:
            end.paths[0] = np.vstack([end.point, found.path, other.point])
            return None
        assert found.path is not None
        first, last = found.path[[0, -1]]
        before = self._extended(end.paths[self._region_at(first)], first) if end.region else end.point
        entered = self._region_at(last)
        end.paths[entered], end.region = np.vstack([before, found.path]), entered
        return None

    def _region_at(self, node: Array) -> int:
        return int(self.grid.regions[tuple(self.grid.indices(node))])

    def _coarse_nodes(self, fine: Grid) -> tuple[Array, Array]:
        """The flat indices in `fine` of the coarse grid's free nodes, and their regions."""
        ratio, offset = round(self.grid.cell / fine.cell), fine.indices(self.grid.origin)
        lines = [offset[axis] + ratio * np.arange(self.grid.blocked.shape[axis]) for axis in range(3)]
        kept = [(line >= 0) & (line < size) for line, size in zip(lines, fine.blocked.shape, strict=True)]
        nodes = np.ravel_multi_index(
            np.ix_(*(line[k] for line, k in zip(lines, kept, strict=True))), fine.blocked.shape
        )
        regions = self.grid.regions[np.ix_(*kept)]
        usable = (regions > 0) & ~fine.blocked.ravel()[nodes]
        return nodes[usable], regions[usable]


def _extent(grid: Grid, mask: Array) -> Array:
    """The box (m) of the nodes in `mask`."""
    lines = [np.flatnonzero(mask.any(axis=others))[[0, -1]] for others in ((1, 2), (0, 2), (0, 1))]
    return grid.origin + grid.cell * np.transpose(lines)
