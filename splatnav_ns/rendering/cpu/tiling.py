"""Sorting splats front to back, and listing those that reach each tile of the screen."""

from typing import NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import THREADS, kernel, run_in_threads
from splatnav_ns.limits import require_within
from splatnav_ns.rendering.cpu.lane_memory import prefetch
from splatnav_ns.rendering.cpu.projection import BOTTOM, COLUMNS, LEFT, RIGHT, TOP

_MAX_MEMBERS = 1_000_000_000
_LOOK_AHEAD = 32
_DIGIT_BITS = 11
_DIGITS = 1 << _DIGIT_BITS


class Tiling(NamedTuple):
    """The V splats in view. Every array that goes with them is in the same order, nearest first."""

    ids: Array
    """(V,) the Gaussian that each splat shows."""
    splats: Array
    """(V, COLUMNS)."""
    starts: Array
    """(tiles + 1,) tile t, counted row by row, holds ``members[starts[t] : starts[t + 1]]``."""
    members: Array
    """Rows of ``splats``, nearest first within each tile."""


def sort_into_tiles(splats: Array, depths: Array, tiles: tuple[int, int]) -> Tiling:
    """Tile the output of ``project``. Equally deep splats keep the order of their Gaussians."""
    across, down = tiles
    ids = _nearest_first(depths.view(np.uint32))
    in_order = np.empty((len(ids), COLUMNS), np.float32)
    # Each share of the depth range gets its own stretch of each tile's list, so none needs a lock.
    corners = np.zeros((THREADS, down + 1, across + 1), np.int64)
    run_in_threads(_reorder_and_count, splats, ids, in_order, corners)
    counts = corners.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1].reshape(THREADS, -1)
    ends = np.cumsum(counts.T).reshape(-1, THREADS)
    require_within(ends[-1, -1], _MAX_MEMBERS, "This view has {} overlaps of a splat and a tile", "Render it smaller.")
    members = np.empty(ends[-1, -1], np.uint32)
    run_in_threads(_list_members, in_order, across, np.ascontiguousarray(ends.T - counts), members)
    return Tiling(ids, in_order, np.concatenate([[0], ends[:, -1]]), members)


@kernel
def _nearest_first(depth_bits: Array) -> Array:
    """A stable radix sort of the non-zero depths: positive floats order as their bits do."""
    entries = np.empty(len(depth_bits) + 1, np.int64)
    count = np.uint64(0)
    for index in range(len(depth_bits)):
        entries[count] = np.int64(depth_bits[index]) << 32 | index
        count += np.uint64(depth_bits[index] != 0)
    entries, spare = entries[:count], np.empty(count, np.int64)
    cursors = np.zeros((3, _DIGITS), np.uint32)
    for entry in entries:
        for place in range(3):
            cursors[place, (entry >> (32 + place * _DIGIT_BITS)) & (_DIGITS - 1)] += 1
    for place in range(3):
        total = 0
        for digit in range(_DIGITS):
            cursors[place, digit], total = total, total + cursors[place, digit]
        for entry in entries:
            digit = (entry >> (32 + place * _DIGIT_BITS)) & (_DIGITS - 1)
            spare[cursors[place, digit]] = entry
            cursors[place, digit] += 1
        entries, spare = spare, entries
    for index in range(len(entries)):
        entries[index] &= 0xFFFFFFFF
    return entries


@kernel
def _reorder_and_count(worker: int, workers: int, splats: Array, ids: Array, out: Array, corners: Array) -> None:
    """Marks the corners of each splat's tiles, so that summing down and across counts them without branching."""
    shares = len(corners)
    for share in range(worker, shares, workers):
        for row in range(len(ids) * share // shares, len(ids) * (share + 1) // shares):
            prefetch(splats, ids[min(row + _LOOK_AHEAD, len(ids) - 1)])
            index = np.uint64(ids[row])
            for column in range(COLUMNS):
                out[row, column] = splats[index, column]
            left, right = np.uint32(splats[index, LEFT]), np.uint32(splats[index, RIGHT])
            top, bottom = np.uint32(splats[index, TOP]), np.uint32(splats[index, BOTTOM])
            corners[share, top, left] += 1
            corners[share, top, right] -= 1
            corners[share, bottom, left] -= 1
            corners[share, bottom, right] += 1


@kernel
def _list_members(worker: int, workers: int, splats: Array, across: int, cursors: Array, members: Array) -> None:
    shares = len(cursors)
    for share in range(worker, shares, workers):
        for row in range(len(splats) * share // shares, len(splats) * (share + 1) // shares):
            for y in range(int(splats[row, TOP]), int(splats[row, BOTTOM])):
                for x in range(int(splats[row, LEFT]), int(splats[row, RIGHT])):
                    tile = np.uint64(y * across + x)
                    members[np.uint64(cursors[share, tile])] = row
                    cursors[share, tile] += 1
