"""Cholesky's method for a symmetric matrix whose rows begin near the diagonal.

Row i holds the columns from `firsts[i]` to i, and entry (i, j) is `entries[bases[i] + j]`. Indices are unsigned in
the inner loops, which spares the test for a negative one.
"""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel


@kernel(fastmath=True)
def factor(entries: Array, bases: Array, firsts: Array) -> None:
    """Replace the matrix by its lower factor, with the inverse of the diagonal."""
    for i in range(len(bases)):
        for j in range(firsts[i], i + 1):
            rest = entries[np.uint64(bases[i] + j)]
            for k in range(max(firsts[i], firsts[j]), j):
                rest -= entries[np.uint64(bases[i] + k)] * entries[np.uint64(bases[j] + k)]
            if j < i:
                entries[np.uint64(bases[i] + j)] = rest * entries[np.uint64(bases[j] + j)]
            else:  # A pivot that rounding has ruined freezes its unknown for this step.
                entries[np.uint64(bases[i] + i)] = 1.0 / math.sqrt(rest) if rest > 0.0 else 0.0


@kernel(fastmath=True)
def substitute(entries: Array, bases: Array, firsts: Array, x: Array) -> None:
    """Replace the right side `x` by the solution, given the factor."""
    for i in range(len(x)):
        rest = x[i]
        for k in range(firsts[i], i):
            rest -= entries[np.uint64(bases[i] + k)] * x[np.uint64(k)]
        x[i] = rest * entries[bases[i] + i]
    for i in range(len(x) - 1, -1, -1):
        x[i] = found = x[i] * entries[bases[i] + i]
        for k in range(firsts[i], i):
            x[np.uint64(k)] -= entries[np.uint64(bases[i] + k)] * found


@kernel
def lay_out(columns: Array, widths: Array, bases: Array, firsts: Array) -> None:
    """Fill `bases` and `firsts` for a matrix that couples the first `widths` of each rising row of `columns`."""
    for i in range(len(firsts)):
        firsts[i] = i
    for b in range(len(widths)):
        for k in range(widths[b]):
            firsts[columns[b, k]] = min(firsts[columns[b, k]], columns[b, 0])
    used = 0
    for i in range(len(firsts)):
        bases[i] = used - firsts[i]
        used += i + 1 - firsts[i]
