"""Finding the gaps that a grid is too coarse to show.

The free nodes fall into connected regions. The end of the route whose region is the smaller looks for a way out on
finer and finer grids around that region, into the other end's region or any larger one, until the two ends meet.
Before each finer grid, a hopeful one tries to prove that there is no way out.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.errors import BoundsTooWideError, NoRouteError
from splatnav_ns.planning.seed.grid import Grid, count_nodes
from splatnav_ns.planning.seed.search import links, path_between, search
from splatnav_ns.planning.space.free_space import FreeSpace

_FINEST = 1 / 12
"""Refinement stops at cells below this share of the robot's thinnest semi-axis."""
_NODES_PER_LEVEL = 12_000_000
_TILE, _PADDING, _SNUG_PADDING = 8, 4, 2
"""In coarse cells."""
_REMEDY = "Use a smaller robot, wider bounds, or a higher minimum opacity if faint Gaussians block the way."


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


def _widened(window: Array, sides: Array) -> Array:
    """The box `window`, half as long again beyond each of `sides` (2, 3) that is true."""
    return window + sides * np.array([[-0.5], [0.5]]) * np.ptp(window, axis=0)


class _Refinement:
    def __init__(self, space: FreeSpace, grid: Grid) -> None:
        self.space, self.grid = space, grid
        self.sizes = np.bincount(grid.pieces.regions, grid.pieces.places[:, 3], minlength=1)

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
        regions = self.grid.regions_of(nodes).tolist()
        paths = {r: np.array([point, node]) for r, node in zip(regions, self.grid.positions(nodes), strict=True)}
        return _End(point, paths, max(regions, key=self.sizes.__getitem__, default=0))

    def _extended(self, path: Array, node: Array) -> Array:
        """`path`, continued to a node in the region that it ends in."""
        onward = path_between(self.space, self.grid, path[-1], node)
        assert onward is not None
        return np.vstack([path, onward[1:]])

    def _leave_region(self, end: _End, other: _End, name: str) -> None:
        cell = finest = self.grid.cell
        window = self._window_around(end)
        while cell > _FINEST * self.space.thinnest or cell == self.grid.cell:
            self._require_hope(end, other, window, cell, name)
            cell /= 2
            while count_nodes(self.space, cell, window) <= _NODES_PER_LEVEL:
                finest, reached = cell, self._search(end, other, window, cell)
                if reached is None:
                    return
                # A narrow passage may lead out of the window, and then the window follows it.
                low, high = self.space.bounds + np.array([[2], [-2]]) * (cell + self.space.margin)
                leaks = np.array([reached[0] < window[0] + 2 * cell, reached[1] > window[1] - 2 * cell])
                leaks &= np.array([window[0] > low, window[1] < high])
                if not leaks.any():
                    window = self._window_around(end, reached, padding=_SNUG_PADDING)
                    break
                window = _widened(window, leaks)
            else:
                for tile in self._contact_tiles(end, other, cell):
                    if self._search(end, other, tile, cell) is None:
                        return
                window = self._window_around(end)
        self._require_hope(end, other, window, cell, name)
        if finest > self.space.thinnest / 2:
            raise BoundsTooWideError(
                f"The bounds are too wide to search: the way from the {name} could be followed only in cells of "
                f"{finest:.3g} m, which is coarse for this robot. Give tighter bounds around the start and the goal."
            )
        raise NoRouteError(
            f"There is no route, though a gap that barely fits may have been missed: the {name} is shut in, down to "
            f"cells of {finest:.3g} m. {_REMEDY}"
        )

    def _require_hope(self, end: _End, other: _End, window: Array, cell: float, name: str) -> None:
        """Raise an error if a hopeful grid shows that `end` is shut in, without `other`, in or around `window`."""
        while cell <= self.space.thinnest and count_nodes(self.space, cell, window) <= _NODES_PER_LEVEL:
            grid = Grid.of_obstacles(self.space, cell, window, hopeful=True).with_keep_outs(self.space)
            home, away = (grid.regions_of(grid.free_nodes_near(point, 0)) for point in (end.point, other.point))
            if not len(home) or np.array_equal(home, away):
                return
            reached, last = grid.extent_of(home), grid.origin + cell * (np.array(grid.blocked.shape) - 1)
            low_leak = (reached[0] < grid.origin + 1.5 * cell) & (reached[0] - cell / 2 > self.space.bounds[0])
            high_leak = (reached[1] > last - 1.5 * cell) & (reached[1] + cell / 2 < self.space.bounds[1])
            if not (leaks := np.array([low_leak, high_leak])).any():
                message = f"There is no route, and that is proven: the {name} is shut in. {_REMEDY}"
                raise NoRouteError(message, proven=True)
            nodes, regions = self._coarse_nodes(grid)
            met = regions[grid.regions_of(nodes) == home]
            if self.sizes[met].max(initial=0) > self.sizes[end.region] or np.isin(met, list(other.paths)).any():
                return  # A search may find this way.
            window = _widened(window, leaks)

    def _window_around(self, end: _End, *points: Array, padding: int = _PADDING) -> Array:
        corners = np.vstack([end.point, *points, *([self.grid.extent_of(list(end.paths))] if end.region else [])])
        return np.array([corners.min(axis=0), corners.max(axis=0)]) + np.array([[-1], [1]]) * padding * self.grid.cell

    def _contact_tiles(self, end: _End, other: _End, cell: float) -> Iterator[Array]:
        """Small windows where the region comes close to one worth reaching, those with the least detour first."""
        from scipy import ndimage

        wanted = [*np.flatnonzero(self.sizes > self.sizes[end.region]), *other.paths]
        inside = self.grid.mask_of(list(end.paths))
        near = ndimage.maximum_filter(self.grid.mask_of(wanted), size=2 * _PADDING + 1)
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
        path = search(fine, sources, targets, end.point, other.point)
        if path is None:
            reached = np.unique(fine.regions_of(sources))
            met = np.unique(regions[np.isin(fine.regions_of(nodes), reached)])
            best = max(met, key=self.sizes.__getitem__, default=0)
            if self.sizes[best] <= self.sizes[end.region]:
                return fine.extent_of(reached) if len(sources) else np.array([window.mean(axis=0)] * 2)
            path = search(fine, sources, nodes[regions == best], end.point, other.point)
        elif not other.region:
            end.paths[0] = np.vstack([end.point, path, other.point])
            return None
        assert path is not None
        first, last = path[[0, -1]]
        before = self._extended(end.paths[self._region_at(first)], first) if end.region else end.point
        entered = self._region_at(last)
        end.paths[entered], end.region = np.vstack([before, path]), entered
        return None

    def _region_at(self, node: Array) -> int:
        return int(self.grid.regions_of(self.grid.free_nodes_near(node, 0))[0])

    def _coarse_nodes(self, fine: Grid) -> tuple[Array, Array]:
        """The flat indices in `fine` of the coarse grid's free nodes, and their regions."""
        ratio, offset = round(self.grid.cell / fine.cell), fine.indices(self.grid.origin)
        lines = [offset[axis] + ratio * np.arange(self.grid.blocked.shape[axis]) for axis in range(3)]
        kept = [(line >= 0) & (line < size) for line, size in zip(lines, fine.blocked.shape, strict=True)]
        nodes = np.ravel_multi_index(
            np.ix_(*(line[k] for line, k in zip(lines, kept, strict=True))), fine.blocked.shape
        )
        coarse = np.ravel_multi_index(np.ix_(*kept), self.grid.blocked.shape)
        usable = ~self.grid.blocked.ravel()[coarse] & ~fine.blocked.ravel()[nodes]
        return nodes[usable], self.grid.regions_of(coarse[usable])
