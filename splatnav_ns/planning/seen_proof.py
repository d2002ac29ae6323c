"""The certificate's proof that a convex body lies in seen cells. It reads the cells, and nothing made of them.

The body holds a point of a seen cell. If it also held a point of another cell, the line between the two would cross a
square that parts a seen cell from one that is not. So it is enough that a plane keeps the body off every such square.
"""

from functools import lru_cache

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel
from splatnav_ns.maps.seen import SeenSpace

_STACK_SIZE = 128
"""More than the number of times that a grid can be halved."""


def lies_in_seen_cells(cells: SeenSpace, member: Array, normals: Array, offsets: Array) -> bool:
    """Whether all points with `normals @ x <= offsets` are in seen cells. `member` (3,) is one of these points."""
    T_map_grid = np.array(cells.T_map_grid, np.float64, order="C")
    return _lies_in(tallies(cells), T_map_grid, cells.T_grid_map, member, normals, offsets)


@lru_cache(maxsize=2)
def tallies(cells: SeenSpace) -> Array:
    """With empty cells added, two before and one after: how many seen cells have no index above (i, j, k)."""
    counts = np.pad(cells.evidence > 0, (2, 1)).astype(np.int32)
    for axis in range(3):
        np.cumsum(counts, axis=axis, out=counts)
    return counts


@kernel
def _lies_in(
    counts: Array, T_map_grid: Array, T_grid_map: Array, member: Array, normals: Array, offsets: Array
) -> bool:
    """Take the point and the planes to the tallies' frame, whose cells are numbered from two before the grid's."""
    index, planes = np.empty(3, np.int64), np.zeros((len(normals), 4))
    for axis in range(3):
        place = T_grid_map[axis, 3] + 2
        for column in range(3):
            place += T_grid_map[axis, column] * member[column]
        if not 2 <= place < counts.shape[axis]:
            return False
        index[axis] = place
    for face in range(len(normals)):
        planes[face, 3] = offsets[face]
        for row in range(3):
            planes[face, 3] -= normals[face, row] * T_map_grid[row, 3]
            for axis in range(3):
                planes[face, axis] += normals[face, row] * T_map_grid[row, axis]
                planes[face, 3] += 2 * normals[face, row] * T_map_grid[row, axis]
    x, y, z = index[0], index[1], index[2]
    return _seen_in(counts, x, y, z, x + 1, y + 1, z + 1) == 1 and _rim_is_beyond(counts, planes)


@kernel
def _rim_is_beyond(counts: Array, planes: Array) -> bool:
    """Halve blocks of cells until each has no rim or is beyond a plane. A cell answers for its three lower sides."""
    blocks, size = np.empty((_STACK_SIZE, 6), np.int64), 1
    for axis in range(3):
        blocks[0, axis], blocks[0, 3 + axis] = 2, counts.shape[axis]
    while size:
        size -= 1
        x, y, z = blocks[size, 0], blocks[size, 1], blocks[size, 2]
        x1, y1, z1 = blocks[size, 3], blocks[size, 4], blocks[size, 5]
        if _is_beyond(planes, x, y, z, x1, y1, z1) or _is_uniform(counts, x - 1, y - 1, z - 1, x1, y1, z1):
            continue
        longest = max(x1 - x, y1 - y, z1 - z)
        if longest == 1:
            for axis in range(3):
                i, j, k = int(axis == 0), int(axis == 1), int(axis == 2)
                is_rim = not _is_uniform(counts, x - i, y - j, z - k, x1, y1, z1)
                if is_rim and not _is_beyond(planes, x, y, z, x1 - i, y1 - j, z1 - k):
                    return False
            continue
        axis = 0 if longest == x1 - x else 1 if longest == y1 - y else 2
        for column in range(6):
            blocks[size + 1, column] = blocks[size, column]
        blocks[size, 3 + axis] = blocks[size + 1, axis] = blocks[size, axis] + longest // 2
        size += 2
    return True


@kernel
def _seen_in(counts: Array, x: int, y: int, z: int, x1: int, y1: int, z1: int) -> int:
    """How many of the cells from (x, y, z) up to, but without, (x1, y1, z1) are seen."""
    x, y, z, x1, y1, z1 = x - 1, y - 1, z - 1, x1 - 1, y1 - 1, z1 - 1
    upper = counts[x1, y1, z1] - counts[x, y1, z1] - counts[x1, y, z1] + counts[x, y, z1]
    return upper - counts[x1, y1, z] + counts[x, y1, z] + counts[x1, y, z] - counts[x, y, z]


@kernel
def _is_uniform(counts: Array, x: int, y: int, z: int, x1: int, y1: int, z1: int) -> bool:
    seen = _seen_in(counts, x, y, z, x1, y1, z1)
    return seen == 0 or seen == (x1 - x) * (y1 - y) * (z1 - z)


@kernel
def _is_beyond(planes: Array, x: int, y: int, z: int, x1: int, y1: int, z1: int) -> bool:
    """Whether the box between two corners is wholly beyond a plane, which then moves to the front for the next box."""
    for face in range(len(planes)):
        a, b, c = planes[face, 0], planes[face, 1], planes[face, 2]
        if min(a * x, a * x1) + min(b * y, b * y1) + min(c * z, c * z1) > planes[face, 3]:
            for column in range(4 if face else 0):
                planes[0, column], planes[face, column] = planes[face, column], planes[0, column]
            return True
    return False
