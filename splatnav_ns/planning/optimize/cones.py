"""The solver's steps for the blocks that ask t >= |(x, y, z)|.

Newton's step is taken in the scaling W that makes a block's slack s and its multiplier z one point: W z = s / W.
"""

import math
from typing import TypeAlias

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.optimize.jordan import (
    Four,
    boosted,
    exit_rate,
    get,
    inner,
    mirrored,
    mix,
    product,
    put,
    quotient,
    scaling,
)

Blocks: TypeAlias = tuple[Array, Array, Array]
"""Slopes, columns and widths."""

_S, _Z, _MISSING, _BOOST, _FACTOR, _POINT, _RESIDUE, _AIM, _S_STEP, _Z_STEP = range(10)
"""What `state` keeps of each cone. From `_POINT` on, all is scaled."""
STATE_SIZE = 10
_ZERO = (0.0, 0.0, 0.0, 0.0)


@kernel
def begin(state: Array, values: Array, depth: float, gap: float) -> None:
    for b in range(len(state)):
        t, x, y, z = get(values, b, 0)
        s = max(t, math.sqrt(x * x + y * y + z * z) + depth), x, y, z
        put(state, b, _S, s)
        put(state, b, _Z, quotient((gap, 0.0, 0.0, 0.0), s))
        put(state, b, _MISSING, (t - s[0], 0.0, 0.0, 0.0))


@kernel(fastmath=True)
def rescale(state: Array, blocks: Blocks, scaled: Array) -> float:
    """Find each cone's scaling, put its scaled slopes in `scaled`, and return the sum of s z."""
    slopes, _, widths = blocks
    gap = 0.0
    for b in range(len(state)):
        s, z = get(state, b, _S), get(state, b, _Z)
        w, state[b, _FACTOR, 0] = scaling(s, z)
        back, shrink = mirrored(w), 1.0 / state[b, _FACTOR, 0]
        put(state, b, _BOOST, w)
        put(state, b, _POINT, boosted(back, shrink, s))
        put(state, b, _RESIDUE, boosted(back, shrink, get(state, b, _MISSING)))
        put(state, b, _S_STEP, _ZERO)
        put(state, b, _Z_STEP, _ZERO)
        for k in range(widths[b]):
            put(scaled, b, k, boosted(back, shrink, get(slopes, b, k)))
        gap += inner(s, z)
    return gap


@kernel(fastmath=True)
def add_pull(state: Array, scaled: Blocks, target: float, step: Array) -> None:
    """Add the cones' part of the right side, aiming at s z = `target` and allowing for the steps last found."""
    for b in range(len(state)):
        curvature = product(get(state, b, _S_STEP), get(state, b, _Z_STEP))
        aim = quotient(mix(1.0, (target, 0.0, 0.0, 0.0), -1.0, curvature), get(state, b, _POINT))
        put(state, b, _AIM, aim)
        add_transposed(scaled, b, mix(1.0, aim, -1.0, get(state, b, _RESIDUE)), step)


@kernel(fastmath=True)
def follow(state: Array, scaled: Blocks, step: Array) -> float:
    """Find the steps of s and z that go with `step`, and return one over the share of them that keeps both inside."""
    rate = 0.0
    for b in range(len(state)):
        point, s_step = get(state, b, _POINT), applied(scaled, b, step, get(state, b, _RESIDUE))
        z_step = mix(1.0, mix(1.0, get(state, b, _AIM), -1.0, point), -1.0, s_step)
        put(state, b, _S_STEP, s_step)
        put(state, b, _Z_STEP, z_step)
        rate = max(rate, exit_rate(point, s_step, z_step))
    return rate


@kernel
def advance(state: Array, length: float) -> None:
    for b in range(len(state)):
        w, factor = get(state, b, _BOOST), state[b, _FACTOR, 0]
        put(state, b, _S, mix(1.0, get(state, b, _S), length, boosted(w, factor, get(state, b, _S_STEP))))
        z_step = boosted(mirrored(w), 1.0 / factor, get(state, b, _Z_STEP))
        put(state, b, _Z, mix(1.0, get(state, b, _Z), length, z_step))
        state[b, _MISSING, 0] *= 1.0 - length


@kernel(fastmath=True, forceinline=True)
def applied(blocks: Blocks, b: int, x: Array, total: Four) -> Four:
    """`total`, plus the slopes of block `b` times `x`."""
    slopes, columns, widths = blocks
    for k in range(widths[b]):
        total = mix(1.0, total, x[np.uint64(columns[b, k])], get(slopes, b, k))
    return total


@kernel(fastmath=True, forceinline=True)
def add_transposed(blocks: Blocks, b: int, value: Four, total: Array) -> None:
    slopes, columns, widths = blocks
    for k in range(widths[b]):
        total[np.uint64(columns[b, k])] += inner(get(slopes, b, k), value)


@kernel(fastmath=True)
def add_normal_matrix(blocks: Blocks, entries: Array, bases: Array) -> None:
    slopes, columns, widths = blocks
    for b in range(len(widths)):
        for k in range(widths[b]):
            base, slope = bases[columns[b, k]], get(slopes, b, k)
            for other in range(k + 1):
                entries[np.uint64(base + columns[b, other])] += inner(slope, get(slopes, b, other))
