"""A* over the 26 neighbours of a grid's nodes, inside a tube that a search of the grid's pieces has found."""

import itertools
import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import Vector, as_vector, minus, norm
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.seed.grid import TOLL_UNIT, Grid
from splatnav_ns.planning.space.free_space import FreeSpace

_MOVES = np.array([move for move in itertools.product((-1, 0, 1), repeat=3) if any(move)])
_CUBE_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_STRAIGHT, _SQUARE, _CUBE = TOLL_UNIT, 17, 21
"""Whole-number lengths of the three kinds of move, so that the queue can be a ring of buckets."""
_COSTS = np.array([0, _STRAIGHT, _SQUARE, _CUBE])[np.abs(_MOVES).sum(axis=1)]
_BARRED, _UNSEEN, _FIRST_MOVE, _SOURCE = 0, 1, 2, 31
_STATE, _TARGET = 31, 64
"""The bits of a node's mark. Once it is reached, its state is `_SOURCE`, or `_FIRST_MOVE` plus the move to it."""
_CLOSED = 128
_OUT_OF_ROOM = -2


def search(grid: Grid, sources: Array, targets: Array, start: Array, goal: Array) -> Array | None:
    """The nodes (M, 3) of a short way from one of `sources` to the first of `targets`, which are flat indices.

    A source costs its distance from the point `start`, and the search is drawn towards the point `goal`.
    """
    pieces, (_, rows, line) = grid.pieces, grid.blocked.shape
    first, last = pieces.holding(sources), pieces.holding(targets)
    if set(pieces.regions[first].tolist()).isdisjoint(pieces.regions[last].tolist()):
        return None
    start, goal = (start - grid.origin) / grid.cell, (goal - grid.origin) / grid.cell
    # The system hands out zeroed pages as they are touched, so a local search in a large grid stays cheap.
    marks, costs = np.zeros(grid.blocked.shape, np.uint8), np.empty(grid.blocked.size, np.int32)
    tube = pieces.tube(first, last, start, goal, TOLL_UNIT)
    # The ring must be longer than the spread of the estimates in it, which is at most twice the way across the grid.
    heads = np.empty(1 << int(2 * _CUBE * (max(grid.blocked.shape) + 8)).bit_length(), np.int64)
    lattice = rows * line, line, _MOVES @ (rows * line, line, 1), grid.tolls.reshape(-1), marks.reshape(-1)
    node, room = _OUT_OF_ROOM, 4 * len(sources) + 4096
    while node == _OUT_OF_ROOM:
        room *= 8
        pieces.paint(tube, marks)
        ends = sources, targets, as_vector(start), as_vector(goal)
        node = _expand(*lattice, costs, *ends, heads, np.empty((room, 2), np.int64))
    return grid.origin + grid.cell * _way_to(node, *lattice[:3], lattice[4])


@kernel
def _cost_to_go(x: int, y: int, z: int) -> int:
    """The cost of an offset in an empty grid."""
    x, y, z = abs(x), abs(y), abs(z)
    most, least = max(x, y, z), min(x, y, z)
    return _STRAIGHT * most + (_SQUARE - _STRAIGHT) * (x + y + z - most - least) + (_CUBE - _SQUARE) * least


@kernel
def _expand(
    plane: int,
    line: int,
    steps: Array,
    tolls: Array,
    marks: Array,
    costs: Array,
    sources: Array,
    targets: Array,
    start: Vector,
    goal: Vector,
    heads: Array,
    links: Array,
) -> int:
    """Close nodes in the order of their estimates until one is a target, which one must be, and return it."""
    # The buckets are linked lists of rows (node, next row) in `links`, and so are the spare rows.
    ring, spare, used, lowest = len(heads) - 1, -1, 0, 1 << 60
    gx, gy, gz = int(goal[0] + 0.5), int(goal[1] + 0.5), int(goal[2] + 0.5)
    for bucket in range(len(heads)):
        heads[bucket] = -1
    for t in range(len(targets)):
        marks[targets[t]] |= _TARGET if marks[targets[t]] else 0
    for s in range(len(sources)):
        node = sources[s]
        if marks[node]:
            x, y, z = node // plane, node % plane // line, node % line
            marks[node] |= _SOURCE
            costs[node] = _STRAIGHT * norm(minus((float(x), float(y), float(z)), start))
            estimate = costs[node] + _cost_to_go(x - gx, y - gy, z - gz)
            links[used, 0], links[used, 1], heads[estimate & ring] = node, heads[estimate & ring], used
            lowest, used = min(lowest, estimate), used + 1
    while used + len(steps) <= len(links):
        while heads[lowest & ring] < 0:
            lowest += 1
        row = heads[lowest & ring]
        node, heads[lowest & ring] = links[row, 0], links[row, 1]
        links[row, 1], spare = spare, row
        if marks[node] & _CLOSED:
            continue
        if marks[node] & _TARGET:
            return node
        marks[node] |= _CLOSED
        x, y, z, here = node // plane - gx, node % plane // line - gy, node % line - gz, costs[node]
        for move in range(26):
            neighbour = np.uint64(node + steps[move])  # Unsigned, which spares the test for a negative index.
            mark = marks[neighbour]
            if (mark == _BARRED) | (mark >= _CLOSED):
                continue
            cost = here + _COSTS[move] + tolls[neighbour]
            if mark & _STATE != _UNSEEN and costs[neighbour] <= cost:
                continue
            costs[neighbour], marks[neighbour] = cost, mark & _TARGET | _FIRST_MOVE + move
            bucket = (cost + _cost_to_go(x + _MOVES[move, 0], y + _MOVES[move, 1], z + _MOVES[move, 2])) & ring
            if spare < 0:
                row, used = used, used + 1
            else:
                row, spare = spare, links[spare, 1]
            links[row, 0], links[row, 1], heads[bucket] = node + steps[move], heads[bucket], row
    return _OUT_OF_ROOM


@kernel
def _way_to(last: int, plane: int, line: int, steps: Array, marks: Array) -> Array:
    """The indices (M, 3) of the nodes from a source to `last`."""
    node, count = last, 1
    while marks[node] & _STATE != _SOURCE:
        node, count = node - steps[(marks[node] & _STATE) - _FIRST_MOVE], count + 1
    way, node = np.empty((count, 3)), last
    for i in range(count - 1, -1, -1):
        way[i, 0], way[i, 1], way[i, 2] = node // plane, node % plane // line, node % line
        node -= steps[(marks[node] & _STATE) - _FIRST_MOVE] if i else 0
    return way


def links(space: FreeSpace, grid: Grid, point: Array) -> Array:
    """The flat indices of free nodes near `point` that the robot can go to in a straight line."""
    _, rows, line = shape = grid.blocked.shape
    x, y, z = lowest = [math.floor(index) for index in ((point - grid.origin) / grid.cell).tolist()]
    on_grid = all(0 <= index < size - 1 for index, size in zip(lowest, shape, strict=True))
    if on_grid and not grid.blocked[x : x + 2, y : y + 2, z : z + 2].any():  # Then all of the cube is free.
        return (_CUBE_CORNERS + lowest) @ (rows * line, line, 1)
    nodes = grid.free_nodes_near(point, 2)
    return nodes[space.is_free(point, grid.positions(nodes))]


def path_between(space: FreeSpace, grid: Grid, start: Array, goal: Array) -> Array | None:
    """The vertices (M, 3) of a free path from `start` over the grid to `goal`, if the grid has one."""
    path = search(grid, links(space, grid, start), links(space, grid, goal), start, goal)
    return None if path is None else np.concatenate([start[None], path, goal[None]])
