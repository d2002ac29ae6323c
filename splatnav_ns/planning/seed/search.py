"""A* over the 26 neighbours of a grid's nodes."""

import itertools
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.seed.grid import Grid
from splatnav_ns.planning.space.free_space import FreeSpace

_MOVES = np.array([move for move in itertools.product((-1, 0, 1), repeat=3) if any(move)])
_STRAIGHT, _SQUARE, _CUBE = 12, 17, 21
"""Whole-number lengths of the three kinds of move, so that the queue can be a ring of buckets."""
_COSTS = np.array([0, _STRAIGHT, _SQUARE, _CUBE])[np.abs(_MOVES).sum(axis=1)]
_MOVE, _TARGET, _CLOSED = 31, 64, 128
"""The bits of a node's mark. The first five hold one more than the move that led to it."""
_SOURCE = 31


@dataclass(frozen=True, eq=False)
class Search:
    path: Array | None
    """Shape (M, 3): the nodes from a source to a target, if there is a way."""
    marks: Array

    @property
    def reached(self) -> Array:
        """A mask of the grid's shape. When there is no path, it holds all the nodes that the sources connect to."""
        return self.marks >= _CLOSED


def search(grid: Grid, sources: Array, targets: Array, start: Array, goal: Array) -> Search:
    """The shortest way from one of `sources` to the first of `targets`, which are flat indices.

    A source costs its distance from the point `start`, and the search is drawn towards the point `goal`.
    """
    shape = np.array(grid.blocked.shape)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    # The system hands out zeroed pages as they are touched, so a local search in a large grid stays cheap.
    marks, costs = np.zeros(grid.blocked.size, np.uint8), np.empty(grid.blocked.size, np.int32)
    marks[targets] = _TARGET
    marks[sources] |= _SOURCE
    costs[sources] = np.linalg.norm(grid.positions(sources) - start, axis=1) * (_STRAIGHT / grid.cell)
    steps = _MOVES @ strides
    # The ring must be longer than the spread of the estimates in it, which is at most twice the way across the grid.
    heads = np.full(1 << int(2 * _CUBE * (shape.max() + 2)).bit_length(), -1)
    node = _expand(grid.blocked.reshape(-1), marks, costs, sources, grid.indices(goal), strides, steps, heads)
    if node < 0:
        return Search(None, marks.reshape(shape))
    nodes = [node]
    while (move := int(marks[nodes[-1]]) & _MOVE) != _SOURCE:
        nodes.append(nodes[-1] - steps[move - 1])
    return Search(grid.positions(np.array(nodes[::-1])), marks.reshape(shape))


@kernel
def _cost_to_go(x: int, y: int, z: int) -> int:
    """The cost of an offset in an empty grid."""
    x, y, z = abs(x), abs(y), abs(z)
    most, least = max(x, y, z), min(x, y, z)
    return _STRAIGHT * most + (_SQUARE - _STRAIGHT) * (x + y + z - most - least) + (_CUBE - _SQUARE) * least


@kernel
def _expand(
    blocked: Array,
    marks: Array,
    costs: Array,
    sources: Array,
    goal: Array,
    strides: Array,
    steps: Array,
    heads: Array,
) -> int:
    """Close nodes in the order of their estimates until one is a target, and return it. -1 if none is."""
    queued, following = [0], [-1]  # The buckets are linked lists in these two, and so are the spare entries.
    ring, spare = len(heads) - 1, 0
    lowest, waiting = 1 << 60, len(sources)
    for node in sources:
        x, y, z = node // strides[0], node % strides[0] // strides[1], node % strides[1]
        estimate = costs[node] + _cost_to_go(x - goal[0], y - goal[1], z - goal[2])
        lowest = min(lowest, estimate)
        queued.append(node)
        following.append(heads[estimate & ring])
        heads[estimate & ring] = len(queued) - 1
    while waiting:
        while heads[lowest & ring] < 0:
            lowest += 1
        entry = heads[lowest & ring]
        node, heads[lowest & ring] = queued[entry], following[entry]
        following[entry], spare = spare, entry
        waiting -= 1
        if marks[node] & _CLOSED:
            continue
        if marks[node] & _TARGET:
            return node
        marks[node] |= _CLOSED
        x, y, z = node // strides[0] - goal[0], node % strides[0] // strides[1] - goal[1], node % strides[1] - goal[2]
        here = costs[node]
        for move in range(26):
            neighbour = np.uint64(node + steps[move])  # Unsigned, which spares the test for a negative index.
            mark = marks[neighbour]
            if blocked[neighbour] | (mark >= _CLOSED):
                continue
            cost = here + _COSTS[move]
            if mark & _MOVE and costs[neighbour] <= cost:
                continue
            costs[neighbour], marks[neighbour] = cost, mark & _TARGET | move + 1
            bucket = (cost + _cost_to_go(x + _MOVES[move, 0], y + _MOVES[move, 1], z + _MOVES[move, 2])) & ring
            if spare < 0:
                spare = len(queued)
                queued.append(0)
                following.append(-1)
            entry, spare = spare, following[spare]
            queued[entry], following[entry], heads[bucket] = node + steps[move], heads[bucket], entry
            waiting += 1
    return -1


def links(space: FreeSpace, grid: Grid, point: Array) -> Array:
    """The flat indices of free nodes near `point` that the robot can go to in a straight line."""
    nodes = grid.free_nodes_near(point, 2)
    return nodes[space.is_free(point, grid.positions(nodes))]


def path_between(space: FreeSpace, grid: Grid, start: Array, goal: Array) -> Array | None:
    """The vertices (M, 3) of a free path from `start` over the grid to `goal`, if the grid has one."""
    sources, targets = links(space, grid, start), links(space, grid, goal)
    path = search(grid, sources, targets, start, goal).path if len(sources) and len(targets) else None
    return None if path is None else np.vstack([start, path, goal])
