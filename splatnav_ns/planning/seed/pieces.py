"""A grid's free nodes, gathered into a far smaller graph with exactly the same connections.

The grid is cut into blocks of 4 x 4 x 4 nodes, so that a set of a block's nodes is one 64-bit mask, with node
(x, y, z) at bit 16 x + 4 y + z. A piece is a set of free nodes that are connected inside their block.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.heap import pop, push
from splatnav_ns.geometry.vectors import Vector, as_vector, minus, norm, read
from splatnav_ns.kernels import kernel

SIDE = 4
_GREED = 1.2
"""A way from piece to piece zigzags, and is about this much longer than the straight line that estimates it."""
_MOST_IN_A_BLOCK, _MOST_NEIGHBOURS = 8, 27 * 8 + 1
_X, _Y, _Z = (16, 0xFFFF), (4, 0x000F000F000F000F), (1, 0x1111111111111111)
"""For each axis: the bits from a node to the next, and the mask of a block's lowest layer."""

Graph: TypeAlias = tuple[Array, Array, Array, tuple[int, int]]
"""`firsts`, `masks` and `corners`, and the blocks from one to the next along x and y."""


@dataclass(frozen=True, eq=False)
class Pieces:
    shape: tuple[int, ...]
    """Of the grid, whose outermost layer must be blocked."""
    firsts: Array
    """For each block, and once more: its first piece."""
    masks: Array
    corners: Array
    """Shape (N, 3): the lowest node of each piece's block."""
    places: Array
    """Shape (N, 5): the mean of its nodes, their number, and their least toll."""

    @classmethod
    def of_grid(cls, blocked: Array, tolls: Array) -> "Pieces":
        blocks = math.prod(-(-size // SIDE) for size in blocked.shape)
        most = _MOST_IN_A_BLOCK * blocks  # Memory that is never touched costs nothing.
        firsts = np.empty(blocks + 1, np.int64)
        tables = np.empty(most, np.int64), np.empty((most, 3), np.int64), np.empty((most, 5))
        _split_blocks(blocked, tolls, firsts, *tables)
        return cls(blocked.shape, firsts, *(table[: firsts[-1]].copy() for table in tables))

    @cached_property
    def regions(self) -> Array:
        """For each piece: a number from 1 up that connected pieces share."""
        regions = np.zeros(len(self.masks), np.int64)
        _number_regions(self._graph, regions, np.empty(len(regions), np.int64), np.empty(_MOST_NEIGHBOURS, np.int64))
        return regions

    def holding(self, nodes: Array) -> Array:
        """The piece of each free node, given by its flat index."""
        found = np.empty(len(nodes), np.int64)
        _find_pieces(self._graph, self.shape[1] * self.shape[2], self.shape[2], nodes, found)
        return found

    def paint(self, pieces: Array, canvas: Array) -> None:
        """Set the nodes of `pieces` to 1 in `canvas`, which has the grid's shape and type uint8."""
        _paint(self.masks, self.corners, pieces, canvas)

    def extent(self, chosen: Array) -> Array:
        """Shape (2, 3): the lowest and the highest indices of the nodes in the pieces that a mask chooses."""
        masks, corners, extent = self.masks[chosen], self.corners[chosen], np.empty((2, 3))
        for axis, (stride, lowest) in enumerate((_X, _Y, _Z)):
            piece, layer = np.nonzero((masks[:, None] >> stride * np.arange(SIDE)) & lowest)
            extent[:, axis] = (corners[piece, axis] + layer).min(), (corners[piece, axis] + layer).max()
        return extent

    def tube(self, sources: Array, targets: Array, start: Array, goal: Array, toll_unit: float) -> Array:
        """The pieces on and beside a short way from a source to a target. None of them if there is none.

        `start` and `goal` are in cells. A step that enters a piece with the toll `toll_unit` costs twice its length.
        """
        count = len(self.masks)
        parents, costs = np.zeros(count, np.int64), np.empty(count)
        is_target, room = np.zeros(count, np.uint8), 4 * len(sources) + 4096
        is_target[targets] = 1
        ends, near = (as_vector(start), as_vector(goal)), np.empty(_MOST_NEIGHBOURS, np.int64)
        search = self._graph, self.places, 1 / toll_unit, _GREED, sources, is_target, *ends, parents, costs, near
        while (last := _search(*search, np.empty((room, 2)))) == _OUT_OF_ROOM:
            room, parents[:] = 8 * room, 0
        return _around_way(self._graph, parents, last, near)

    @cached_property
    def _graph(self) -> Graph:
        _, y, z = (-(-size // SIDE) for size in self.shape)
        return self.firsts, self.masks, self.corners, (y * z, z)


_NO_WAY, _OUT_OF_ROOM = -1, -2


@kernel
def _across(mask: int, axis: tuple[int, int], move: int) -> int:
    """The nodes of the block that is `move` further along `axis`, that are at most a step along it from `mask`."""
    stride, lowest = axis
    if move > 0:
        return (mask >> 3 * stride) & lowest
    if move < 0:
        return (mask & lowest) << 3 * stride
    below_top = ~(lowest << 3 * stride)
    return mask | (mask & below_top) << stride | (mask >> stride) & below_top


@kernel
def _split_blocks(blocked: Array, tolls: Array, firsts: Array, masks: Array, corners: Array, places: Array) -> None:
    block = count = 0
    for x in range(0, blocked.shape[0], SIDE):
        for y in range(0, blocked.shape[1], SIDE):
            for z in range(0, blocked.shape[2], SIDE):
                firsts[block], block, free = count, block + 1, 0
                for i in range(min(SIDE, blocked.shape[0] - x)):
                    for j in range(min(SIDE, blocked.shape[1] - y)):
                        for k in range(min(SIDE, blocked.shape[2] - z)):
                            free |= (1 - blocked[x + i, y + j, z + k]) << 16 * i + 4 * j + k
                while free:
                    piece, grown = 0, free & -free
                    while grown != piece:
                        piece, grown = grown, free & _across(_across(_across(grown, _X, 0), _Y, 0), _Z, 0)
                    masks[count], corners[count, 0], corners[count, 1], corners[count, 2] = piece, x, y, z
                    _place(places, count, piece, x, y, z, tolls)
                    free, count = free & ~piece, count + 1
    firsts[block] = count


@kernel
def _place(places: Array, piece: int, mask: int, x: int, y: int, z: int, tolls: Array) -> None:
    sum_x = sum_y = sum_z = nodes = 0
    toll = 255
    for bit in range(64):
        if mask >> bit & 1:
            i, j, k = x + (bit >> 4), y + (bit >> 2 & 3), z + (bit & 3)
            sum_x, sum_y, sum_z, nodes, toll = sum_x + i, sum_y + j, sum_z + k, nodes + 1, min(toll, tolls[i, j, k])
    places[piece, 0], places[piece, 1], places[piece, 2] = sum_x / nodes, sum_y / nodes, sum_z / nodes
    places[piece, 3], places[piece, 4] = nodes, toll


@kernel
def _neighbours(graph: Graph, piece: int, found: Array) -> int:
    """Write the pieces with a node next to one of this piece's, itself among them, and return how many there are."""
    firsts, masks, corners, strides = graph
    home = (corners[piece, 0] * strides[0] + corners[piece, 1] * strides[1] + corners[piece, 2]) // SIDE
    count = 0
    for x in range(-1, 2):
        slab = _across(masks[piece], _X, x)
        for y in range(-1, 2):
            row = _across(slab, _Y, y)
            for z in range(-1, 2):
                reach, block = _across(row, _Z, z), home + x * strides[0] + y * strides[1] + z
                if reach != 0:
                    for other in range(firsts[block], firsts[block + 1]):
                        found[count] = other
                        count += 1 if masks[other] & reach else 0
    return count


@kernel
def _number_regions(graph: Graph, regions: Array, pending: Array, near: Array) -> None:
    region = 0
    for seed in range(len(regions)):
        if regions[seed]:
            continue
        region += 1
        regions[seed], pending[0], size = region, seed, 1
        while size:
            size -= 1
            for k in range(_neighbours(graph, pending[size], near)):
                if not regions[near[k]]:
                    regions[near[k]], pending[size], size = region, near[k], size + 1


@kernel
def _find_pieces(graph: Graph, plane: int, line: int, nodes: Array, found: Array) -> None:
    firsts, masks, _, strides = graph
    for n in range(len(nodes)):
        x, y, z = nodes[n] // plane, nodes[n] % plane // line, nodes[n] % line
        block = x // SIDE * strides[0] + y // SIDE * strides[1] + z // SIDE
        for piece in range(firsts[block], firsts[block + 1]):
            if masks[piece] >> 16 * (x & 3) + 4 * (y & 3) + (z & 3) & 1:
                found[n] = piece


@kernel
def _paint(masks: Array, corners: Array, pieces: Array, canvas: Array) -> None:
    for p in range(len(pieces)):
        mask, x, y, z = masks[pieces[p]], corners[pieces[p], 0], corners[pieces[p], 1], corners[pieces[p], 2]
        for bit in range(64):
            if mask >> bit & 1:
                canvas[np.uint64(x + (bit >> 4)), np.uint64(y + (bit >> 2 & 3)), np.uint64(z + (bit & 3))] = 1


@kernel(fastmath=True)
def _search(
    graph: Graph,
    places: Array,
    per_toll: float,
    greed: float,
    sources: Array,
    is_target: Array,
    start: Vector,
    goal: Vector,
    parents: Array,
    costs: Array,
    near: Array,
    queue: Array,
) -> int:
    """A* to a target, which it returns. `parents` gets one more than each piece's parent, negated once it is closed."""
    size = 0
    for s in range(len(sources)):
        if not parents[sources[s]]:
            place = read(places, sources[s], 0)
            parents[sources[s]], costs[sources[s]] = sources[s] + 1, norm(minus(place, start))
            size = push(queue, size, costs[sources[s]] + greed * norm(minus(place, goal)), sources[s])
    while size:
        if size + len(near) > len(queue):
            return _OUT_OF_ROOM
        piece, size = pop(queue, size)
        if parents[piece] < 0:
            continue
        parents[piece], here = -parents[piece], read(places, piece, 0)
        if is_target[piece]:
            return piece
        for k in range(_neighbours(graph, piece, near)):
            other = np.uint64(near[k])
            if parents[other] >= 0:
                place = places[other, 0], places[other, 1], places[other, 2]
                cost = costs[piece] + norm(minus(place, here)) * (1.0 + per_toll * places[other, 4])
                if not parents[other] or cost < costs[other]:
                    parents[other], costs[other] = piece + 1, cost
                    size = push(queue, size, cost + greed * norm(minus(place, goal)), near[k])
    return _NO_WAY


@kernel
def _around_way(graph: Graph, parents: Array, last: int, near: Array) -> Array:
    """The neighbours of the pieces that lead to `last`, each once."""
    tube, count = np.empty(len(parents), np.int64), 0
    taken = np.zeros(len(parents), np.uint8)
    while last >= 0:
        for k in range(_neighbours(graph, last, near)):
            if not taken[near[k]]:
                taken[near[k]], tube[count], count = 1, near[k], count + 1
        last = -1 if -parents[last] - 1 == last else -parents[last] - 1
    return tube[:count]
