"""From a sweep's costs to one depth a block, by semi-global matching (Hirschmüller, 2008)."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel

_F = np.float32
_STEP, _JUMP = _F(0.06), _F(0.9)
"""What it costs for neighbouring blocks to be one plane apart, and any further."""
_EDGE = _F(12.0)
"""The difference in grey levels at which a jump costs half as much."""
_SAME_SURFACE = 3
"""Planes within this of the best are not its rivals."""


def best_planes(costs: Array, grey: Array, totals: Array) -> tuple[Array, Array, Array]:
    """For costs (H, W, D) and the blocks' grey levels (H, W), three float32 images (H, W).

    They are the best plane, with a fraction; the cost there; and by how much the block's own costs prefer it to the
    planes just in front of it, which is near zero where the photos do not pin the depth down. `totals`, of the
    costs' shape, is scratch space.
    """
    totals[:] = 0
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        _add_paths(costs, grey, down, right, totals)
    return _choose(costs, totals)


@kernel(fastmath=True)
def _add_paths(costs: Array, grey: Array, down: int, right: int, totals: Array) -> None:
    """Add the least cost of reaching each block and plane along one direction."""
    rows, columns, planes = costs.shape
    paths, current = np.zeros((columns, planes + 2), _F), np.empty(planes, _F)
    paths[:, 0] = paths[:, -1] = 1e9
    for i in range(rows):
        y = rows - 1 - i if down < 0 else i
        if right:
            paths[0, 1:-1] = 0
        for j in range(columns):
            x = columns - 1 - j if right < 0 else j
            path, here, total = paths[0 if right else x], costs[y, x], totals[y, x]
            before = grey[min(max(y - down, 0), rows - 1), min(max(x - right, 0), columns - 1)]
            jump = _JUMP / (_F(1) + abs(_F(grey[y, x]) - _F(before)) / _EDGE) + _STEP
            for d in range(planes):
                current[d] = here[d] + min(min(path[d + 1], jump), min(path[d], path[d + 2]) + _STEP)
            least = _least(current)
            for d in range(planes):
                path[d + 1] = current[d] - least
                total[d] += current[d]


@kernel(inline="always")
def _least(values: Array) -> np.float32:
    """Of float32 values that are not negative. Those sort as their bits do, and an integer minimum vectorizes."""
    bits, least = values.view(np.int32), np.int32(2**31 - 1)
    for d in range(len(bits)):
        least = min(least, bits[d])
    return np.int32(least).view(_F)


@kernel
def _choose(costs: Array, totals: Array) -> tuple[Array, Array, Array]:
    rows, columns, planes = costs.shape
    chosen, cost, lead = np.zeros((3, rows, columns), _F)
    for y in range(rows):
        for x in range(columns):
            total, own = totals[y, x], costs[y, x]
            best = total.argmin()
            chosen[y, x], cost[y, x] = best, own[best]
            if _SAME_SURFACE < best < planes - 1:
                a, b, c = total[best - 1], total[best], total[best + 1]
                chosen[y, x] += (a - c) / (2 * (a - 2 * b + c) + 1e-6)
                lead[y, x] = own[max(best - 4 * _SAME_SURFACE, 0) : best - _SAME_SURFACE].min() - own[best]
    return chosen, cost, lead
