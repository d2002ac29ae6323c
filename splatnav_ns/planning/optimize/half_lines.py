"""The solver's steps for the blocks that ask only t >= 0. They are what `cones` does when x = y = z = 0, but quicker.

`rows` is (slopes, columns, widths), with only the slopes of t. `state` has a column for each row.
"""

from typing import TypeAlias

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel

Rows: TypeAlias = tuple[Array, Array, Array]

_S, _Z, _MISSING, _OVER_S, _AIM, _S_STEP, _Z_STEP = range(7)
STATE_SIZE = 7


@kernel
def begin(state: Array, values: Array, depth: float, gap: float) -> None:
    for r in range(len(values)):
        s = max(values[r], depth)
        state[_S, r], state[_Z, r], state[_MISSING, r] = s, gap / s, values[r] - s


@kernel(fastmath=True)
def add_curvature(state: Array, rows: Rows, entries: Array, bases: Array) -> float:
    """Add the rows' part of the normal matrix, and return the sum of s z."""
    slopes, columns, widths = rows
    gap = 0.0
    for r in range(len(widths)):
        state[_OVER_S, r], state[_S_STEP, r], state[_Z_STEP, r] = 1.0 / state[_S, r], 0.0, 0.0
        gap += state[_S, r] * state[_Z, r]
    for r in range(len(widths)):
        weight = state[_Z, r] * state[_OVER_S, r]
        for k in range(widths[r]):
            base, slope = bases[columns[r, k]], weight * slopes[r, k]
            for other in range(k + 1):
                entries[np.uint64(base + columns[r, other])] += slope * slopes[r, other]
    return gap


@kernel(fastmath=True)
def add_pull(state: Array, rows: Rows, target: float, step: Array) -> None:
    """Add the rows' part of the right side, aiming at s z = `target` and allowing for the steps last found."""
    slopes, columns, widths = rows
    for r in range(len(widths)):
        state[_AIM, r] = (target - state[_S_STEP, r] * state[_Z_STEP, r]) * state[_OVER_S, r]
        pull = state[_AIM, r] - state[_Z, r] * state[_OVER_S, r] * state[_MISSING, r]
        for k in range(widths[r]):
            step[np.uint64(columns[r, k])] += pull * slopes[r, k]


@kernel(fastmath=True)
def follow(state: Array, rows: Rows, step: Array) -> float:
    """Find the steps of s and z that go with `step`, and return one over the share of them that keeps both positive."""
    slopes, columns, widths = rows
    rate = 0.0
    for r in range(len(widths)):
        s_step = state[_MISSING, r]
        for k in range(widths[r]):
            s_step += slopes[r, k] * step[np.uint64(columns[r, k])]
        z_step = state[_AIM, r] - state[_Z, r] * (1.0 + s_step * state[_OVER_S, r])
        state[_S_STEP, r], state[_Z_STEP, r] = s_step, z_step
        rate = max(rate, max(-s_step * state[_OVER_S, r], -z_step / state[_Z, r]))
    return rate


@kernel
def advance(state: Array, length: float) -> None:
    for r in range(state.shape[1]):
        state[_S, r] += length * state[_S_STEP, r]
        state[_Z, r] += length * state[_Z_STEP, r]
        state[_MISSING, r] *= 1.0 - length
