"""A lattice whose free nodes the robot can travel between in straight lines.

If two nodes a distance L apart are both at least sqrt(r^2 + L^2 / 4) from a point, the segment between them is at
least r from it. So that much clearance at the nodes makes every edge free, and costs far less than a whole cell: 18 mm
for a robot of 0.2 m in cells of 0.1 m.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.geometry.ellipsoids import aligned_distance, half_box, principal_frame
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.geometry.tree import STACK_SIZE, rows_of
from splatnav_ns.geometry.vectors import Matrix, Vector, apply, as_vector, dot, minus, moved, norm, read, scaled, times
from splatnav_ns.kernels import kernel, run_in_threads
from splatnav_ns.limits import MAX_GRID_CELLS, require_within
from splatnav_ns.planning.seed.pieces import Pieces
from splatnav_ns.planning.space.free_space import TOUCHING, FreeSpace
from splatnav_ns.planning.space.seen_region import SeenRegion, is_seen

TOLL_UNIT = 12

_HIGHEST_TOLL = 2.0
"""A step right beside an obstacle costs as much as so many more in the open."""
_MOST_LAYERS = 6
_DIAGONALS = np.array([(1, y, z) for y, z in itertools.product((1, -1), repeat=2)])


@dataclass(frozen=True, eq=False)
class Grid:
    origin: Array
    """The position (m) of node (0, 0, 0)."""
    cell: float
    """The spacing (m) of the nodes."""
    blocked: Array
    """Shape (X, Y, Z), bool. The outermost layer is blocked, so that every free node has all its neighbours."""
    hopeful: bool = False
    """Whether, on the contrary, a node is blocked only if the whole cube around it is. Every free path then runs
    through the cubes of neighbouring free nodes, so that where this grid has no way, there is none."""
    preferred: float = 0.0
    """Nodes that have less clearance than about this (m) carry a toll."""

    @classmethod
    def of_obstacles(cls, space: FreeSpace, cell: float, window: Array, *, hopeful: bool = False) -> "Grid":
        """The nodes in the box `window`, for the map alone. Halving `cell` keeps every node and adds more."""
        first, shape = _lattice(space, cell, window, hopeful)
        require_within(shape.prod(), MAX_GRID_CELLS, "The grid needs {} cells", "Give larger cells or tighter bounds.")
        blocked = np.ones(shape.astype(int), dtype=bool)
        blocked[1:-1, 1:-1, 1:-1] = False
        origin = space.bounds.mean(axis=0) + first * cell
        if space.fence is not None:
            x, y, z = np.ix_(*(origin[axis] + cell * np.arange(blocked.shape[axis]) for axis in range(3)))
            inset = -cell if hopeful else space.margin
            for normal, offset in zip(space.fence.normals, space.fence.offsets, strict=True):
                blocked |= normal[0] * x + normal[1] * y > offset - inset - normal[2] * z
        grid = cls(origin, cell, blocked, hopeful)
        grid._block(space, space.solids, space.seen)
        return grid

    def with_live(self, space: FreeSpace, window: Array) -> "Grid":
        """The part of this grid in the box `window`, with the nodes near the live obstacles blocked too."""
        last = np.array(self.blocked.shape) - 1
        low, high = (self.indices(window) + np.array([[-1], [1]])).clip(0, last)
        inner = self.blocked[tuple(map(slice, low + 1, high))]
        grid = replace(self, origin=self.origin + self.cell * low, blocked=np.pad(inner, 1, constant_values=True))
        grid._block(space, space.live)
        return grid

    def _block(self, space: FreeSpace, tree: Obstacles, seen: SeenRegion | None = None) -> None:
        """Block the nodes near `tree` and outside `seen`, in a grid that has not been searched yet."""
        for envelope in space.envelopes:
            metric, origin = np.array(envelope.metric), self.origin + envelope.centre
            longest_edge = self.cell * np.linalg.norm((_DIAGONALS * space.movable) @ metric.T, axis=1).max()
            if (needed := _needed(space, envelope.radius, longest_edge, self.hopeful)) <= 0:
                continue
            if seen is not None:
                T_grid_nodes = seen.cells.T_grid_map @ make_transform(self.cell * np.eye(3), origin)
                _block_unseen(seen.mask, T_grid_nodes, self.blocked)
            padding = as_vector(needed * np.linalg.norm(np.linalg.inv(metric), axis=1))
            lattice = as_vector(origin), float(self.cell), self.blocked
            run_in_threads(_block_nodes, tree.ellipsoids, tree.boxes, envelope.metric, needed, padding, *lattice)

    def with_keep_outs(self, space: FreeSpace) -> "Grid":
        """This grid with the nodes near the keep-out boxes blocked too."""
        if not space.keep_outs:
            return self
        blocked = self.blocked.copy()
        needed = _needed(space, space.radius, self.cell * math.sqrt(space.movable.sum()), self.hopeful)
        for box in space.keep_outs:
            lines = [self.origin[axis] + self.cell * np.arange(blocked.shape[axis]) for axis in range(3)]
            gaps = [np.abs(line - line.clip(*box[:, axis])) for axis, line in enumerate(lines)]
            near = np.ix_(*(gap <= needed for gap in gaps))
            x, y, z = (gap[index] ** 2 for gap, index in zip(gaps, near, strict=True))
            blocked[near] |= x + y <= needed**2 - z
        return replace(self, blocked=blocked)

    def positions(self, nodes: Array) -> Array:
        """The positions (M, 3) of flat node indices (M,)."""
        return self.origin + self.cell * np.column_stack(np.unravel_index(nodes, self.blocked.shape))

    @cached_property
    def tolls(self) -> Array:
        """The same shape as `blocked`, uint8: what entering a free node costs, in steps of `1 / TOLL_UNIT` cells."""
        layers = min(math.ceil(self.preferred / self.cell), _MOST_LAYERS)
        if not layers:
            return self.blocked.view(np.uint8)
        near = np.zeros_like(self.blocked)
        near[1:-1, 1:-1, 1:-1] = self.blocked[1:-1, 1:-1, 1:-1]  # The bounds are no obstacle.
        lack = np.zeros(near.shape, np.uint8)
        for layer in range(layers):  # Grow by cubes and by diamonds in turn, which makes about a ball.
            source = near.copy() if layer % 2 else near
            for before in ((), (slice(None),), (slice(None),) * 2):
                low, high = (*before, slice(-1)), (*before, slice(1, None))
                near[low] |= source[high]
                near[high] |= source[low]
            lack += near
        return np.rint(_HIGHEST_TOLL * TOLL_UNIT * (np.arange(layers + 1) / layers) ** 2).astype(np.uint8)[lack]

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces.of_grid(self.blocked, self.tolls)

    def regions_of(self, nodes: Array) -> Array:
        """For free nodes, given by their flat indices: a number from 1 up that connected ones share."""
        return self.pieces.regions[self.pieces.holding(nodes)]

    def mask_of(self, regions: ArrayLike) -> Array:
        """The same shape as `blocked`: the nodes in `regions`."""
        canvas = np.zeros(self.blocked.shape, np.uint8)
        self.pieces.paint(np.flatnonzero(np.isin(self.pieces.regions, regions)), canvas)
        return canvas.view(bool)

    def extent_of(self, regions: ArrayLike) -> Array:
        """The box (m) of the nodes in `regions`, of which there must be some."""
        return self.origin + self.cell * self.pieces.extent(np.isin(self.pieces.regions, regions))

    def indices(self, points: Array) -> Array:
        """The nearest (i, j, k) to each of `points` (..., 3), which may be off the grid."""
        return np.rint((points - self.origin) / self.cell).astype(np.int64)

    def free_nodes_near(self, point: Array, cells: int) -> Array:
        """The flat indices of the free nodes within so many cells of `point` along each axis."""
        centre = self.indices(point)
        low, high = np.maximum(centre - cells, 0), np.maximum(centre + cells + 1, 0)
        found = np.argwhere(~self.blocked[low[0] : high[0], low[1] : high[1], low[2] : high[2]]) + low
        return np.ravel_multi_index(tuple(found.T), self.blocked.shape)


def _needed(space: FreeSpace, radius: float, longest_edge: float, hopeful: bool) -> float:
    """How far (m) from every solid a free node is."""
    return float(
        radius - longest_edge / 2 - TOUCHING if hopeful else math.hypot(radius + space.margin, longest_edge / 2)
    )


def count_nodes(space: FreeSpace, cell: float, window: Array) -> float:
    """The size that `Grid.of_obstacles` would have."""
    return float(_lattice(space, cell, window)[1].prod())


def default_cell(space: FreeSpace, window: Array) -> float:
    """Half the robot's radius, unless a grid of `window` would then be out of proportion to the map."""
    budget = min(max(3 * len(space.obstacles), 2_000_000), 40_000_000)
    cell = space.thinnest / 2
    while count_nodes(space, cell, window) > budget:
        cell *= 1.1
    return cell


def _lattice(space: FreeSpace, cell: float, window: Array, hopeful: bool = False) -> tuple[Array, Array]:
    """The first node, in cells from the middle of the bounds, and the shape, the blocked layer included."""
    half = np.maximum(np.ptp(space.bounds, axis=0) / 2 + (0.51 * cell if hopeful else -space.margin), 0)
    low, high = np.clip(window - space.bounds.mean(axis=0), -half, half) / cell
    return np.ceil(low) - 1, np.floor(high) - np.ceil(low) + 3


@kernel
def _block_unseen(seen: Array, T_grid_nodes: Array, blocked: Array) -> None:
    for x in range(blocked.shape[0]):
        for y in range(blocked.shape[1]):
            for z in range(blocked.shape[2]):
                blocked[x, y, z] |= not is_seen(seen, T_grid_nodes, (float(x), float(y), float(z)))


@kernel
def _nodes_between(low: float, high: float, size: int) -> tuple[int, int]:
    """The first inner node from `low` to `high`, given in cells, and one past the last."""
    return math.ceil(min(max(low, 1.0), size)), math.floor(max(min(high, size - 2.0), -1.0)) + 1


@kernel
def _block_nodes(
    worker: int,
    workers: int,
    ellipsoids: Array,
    boxes: Array,
    metric: Matrix,
    needed: float,
    padding: Vector,
    origin: Vector,
    cell: float,
    blocked: Array,
) -> None:
    """Block the nodes within `needed` of an ellipsoid. `padding` is how far that reaches along each axis."""
    nodes, size = np.empty(STACK_SIZE, np.int64), 1
    nodes[0] = 1
    while size:
        size -= 1
        node, overlaps = nodes[size], True
        for axis in range(3):
            half = cell * (blocked.shape[axis] - 1) / 2
            overlaps &= abs(boxes[node, axis] - origin[axis] - half) <= boxes[node, 3 + axis] + half + padding[axis]
        if overlaps and 2 * node < len(boxes):
            nodes[size], nodes[size + 1] = 2 * node + 1, 2 * node
            size += 2
        elif overlaps and (node // 512) % workers == worker:
            first, end = rows_of(node, len(ellipsoids), len(boxes))
            for i in range(first, end):
                frame, radii = principal_frame(ellipsoids, i, metric)
                centre = scaled(minus(read(ellipsoids, i, 0), origin), 1.0 / cell)
                reach = scaled(moved(half_box(ellipsoids, i), padding, 1.0), 1.0 / cell)
                _block_around(frame, radii, centre, reach, needed, cell, blocked)


@kernel
def _block_around(
    frame: Matrix, radii: Vector, centre: Vector, reach: Vector, needed: float, cell: float, blocked: Array
) -> None:
    """One ellipsoid's share. `centre` and `reach` are in cells."""
    # The ellipsoid grown by `needed` lies between these two, given as inverse squared radii. They settle most nodes.
    squares, typical = times(radii, radii), norm(radii) / math.sqrt(3.0)
    wide = scaled(moved((needed, needed, needed), squares, 1.0 / typical), typical + needed)
    outer = 1.0 / wide[0], 1.0 / wide[1], 1.0 / wide[2]
    inner = 1.0 / (radii[0] + needed) ** 2, 1.0 / (radii[1] + needed) ** 2, 1.0 / (radii[2] + needed) ** 2
    along_x, along_y = apply(frame, (cell, 0.0, 0.0)), apply(frame, (0.0, cell, 0.0))
    up = apply(frame, (0.0, 0.0, cell))
    weighted_up = times(outer, up)
    flatness = 1.0 / dot(up, weighted_up)
    x0, x1 = _nodes_between(centre[0] - reach[0], centre[0] + reach[0], blocked.shape[0])
    y0, y1 = _nodes_between(centre[1] - reach[1], centre[1] + reach[1], blocked.shape[1])
    for x in range(x0, x1):
        for y in range(y0, y1):
            base = moved(scaled(along_x, x - centre[0]), along_y, y - centre[1])
            middle = -dot(base, weighted_up) * flatness
            spread = middle * middle + (1.0 - dot(base, times(outer, base))) * flatness
            if spread < 0.0:
                continue
            middle, spread = middle + centre[2], math.sqrt(spread)
            z0, z1 = _nodes_between(middle - spread, middle + spread, blocked.shape[2])
            for z in range(z0, z1):
                if blocked[x, y, z]:
                    continue
                p = moved(base, up, z - centre[2])
                away = times(inner, p)
                if dot(away, p) > 1.0:
                    if dot(away, p) - norm(times(radii, away)) > needed * norm(away):
                        continue
                    if aligned_distance(radii, p, (0.0, 0.0, 0.0))[0] > needed:
                        continue
                blocked[x, y, z] = True
