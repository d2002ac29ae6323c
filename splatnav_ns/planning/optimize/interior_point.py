"""Mehrotra's predictor and corrector for a `ConeProgram`, on its normal equations, which are nearly banded.

Each constraint has a slack s, which ends as the value of its block, and a multiplier z. The method follows the points
at which every s z is the same, as that goes to zero.
"""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.optimize import cones, half_lines, skyline
from splatnav_ns.planning.optimize.jordan import get, mix

_MOST_ITERATIONS = 40
_GAP = 1e-4
"""The mean s z at which to stop."""
_RESIDUAL = 1e-5
"""The share of the first residuals that may be left."""
_FIRST_NORM, _FIRST_ROW = (0.1, 3.0), (0.03, 1.0)
"""How far inside its cone a slack starts at least, and its first s z. These suit the units of a `Problem`."""
_STEP_SHARE = 0.99
"""Of the way to the edge of the cones."""


@kernel
def minimize(
    linear: Array,
    diagonal: Array,
    squares: cones.Blocks,
    norms: cones.Blocks,
    rows: half_lines.Rows,
    constants: tuple[Array, Array, Array],
    bases: Array,
    firsts: Array,
    x: Array,
) -> bool:
    """Fill `x`, which is zero, and say whether it is the solution. `constants` has those of each kind of block."""
    size, count = len(x), len(norms[2]) + len(rows[2])
    hessian, entries, descent, step = (
        np.empty(bases[-1] + size),
        np.empty(bases[-1] + size),
        np.empty(size),
        np.empty(size),
    )
    for i in range(len(hessian)):
        hessian[i] = 0.0
    for i in range(size):
        hessian[bases[i] + i] = diagonal[i]
    cones.add_normal_matrix(squares, hessian, bases)
    of_norms, of_rows = np.empty((len(norms[2]), cones.STATE_SIZE, 4)), np.empty((half_lines.STATE_SIZE, len(rows[2])))
    scaled, residual = (np.empty(norms[0].shape), norms[1], norms[2]), 1.0
    cones.begin(of_norms, constants[1], *_FIRST_NORM)
    half_lines.begin(of_rows, constants[2], *_FIRST_ROW)

    for _ in range(_MOST_ITERATIONS):
        for i in range(len(hessian)):
            entries[i] = hessian[i]
        gap = cones.rescale(of_norms, norms, scaled[0]) + half_lines.add_curvature(of_rows, rows, entries, bases)
        if not (gap > _GAP * count or residual > _RESIDUAL):
            return gap > 0.0  # Not if it is NaN.
        cones.add_normal_matrix(scaled, entries, bases)
        skyline.factor(entries, bases, firsts)
        for i in range(size):
            descent[i] = -linear[i] - diagonal[i] * x[i]
        for b in range(len(squares[2])):
            value = cones.applied(squares, b, x, get(constants[0], b, 0))
            cones.add_transposed(squares, b, mix(-1.0, value, 0.0, value), descent)

        length = 1.0
        for _ in range(2):  # The first aims at zero. How far it gets sets the aim of the second.
            target = gap / count * (1.0 - length) ** 3
            for i in range(size):
                step[i] = descent[i]
            cones.add_pull(of_norms, scaled, target, step)
            half_lines.add_pull(of_rows, rows, target, step)
            skyline.substitute(entries, bases, firsts, step)
            rate = max(cones.follow(of_norms, scaled, step), half_lines.follow(of_rows, rows, step))
            length = _STEP_SHARE / max(rate, _STEP_SHARE)

        residual *= 1.0 - length
        for i in range(size):
            x[i] += length * step[i]
        cones.advance(of_norms, length)
        half_lines.advance(of_rows, length)
    return False
