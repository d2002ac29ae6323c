"""A second-order cone program of small blocks, each of which depends on a few neighbouring unknowns."""

from typing import NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.optimize.interior_point import minimize
from splatnav_ns.planning.optimize.skyline import lay_out


class ConeProgram(NamedTuple):
    """Block b is (t, x, y, z) = `constants[b, 0]`, plus `slopes[b, k] * unknowns[columns[b, k]]` for each k.

    The cost is `linear @ unknowns`, plus half of `diagonal @ unknowns**2`, plus half the squares of the first blocks.
    In each of the others, t must be at least the norm of (x, y, z).
    """

    linear: Array
    diagonal: Array
    constants: Array
    """Shape (B, 1, 4)."""
    slopes: Array
    """Shape (B, K, 4)."""
    columns: Array
    """Shape (B, K), rising along each row."""
    widths: Array
    """Shape (B,): how many of the K each block uses."""
    squares: int
    """So many blocks belong to the cost."""
    first_row: int
    """From this block on, x, y and z are zero."""

    def solve(self) -> Array | None:
        """The unknowns, which the caller must check. None if they are not finite.

        A general solver takes longer over so small a program than all the rest of a plan does, so it is kept for
        those on which ours does not converge.
        """
        unknowns = self.solve_by_kernel()
        if unknowns is None:
            unknowns = self.solve_by_clarabel()
        return unknowns if np.isfinite(unknowns).all() else None

    def solve_by_kernel(self) -> Array | None:
        """None unless it converges."""
        unknowns, (bases, firsts) = np.zeros(len(self.linear)), np.empty((2, len(self.linear)), np.int64)
        lay_out(self.columns, self.widths, bases, firsts)
        cost, cones, rest = slice(self.squares), slice(self.squares, self.first_row), slice(self.first_row, None)
        squares, norms = ((self.slopes[part], self.columns[part], self.widths[part]) for part in (cost, cones))
        rows = self.slopes[rest, :, 0].copy(), self.columns[rest], self.widths[rest]
        constants = self.constants[cost], self.constants[cones], self.constants[rest, 0, 0].copy()
        converged = minimize(self.linear, self.diagonal, squares, norms, rows, constants, bases, firsts, unknowns)
        return unknowns if converged else None

    def solve_by_clarabel(self) -> Array:
        """Its last iterate."""
        import clarabel
        from scipy import sparse

        block, k = np.nonzero(np.arange(self.columns.shape[1]) < self.widths[:, None])
        places = (4 * block[:, None] + np.arange(4)).ravel(), self.columns[block, k].repeat(4)
        matrix = sparse.csr_matrix((self.slopes[block, k].ravel(), places), (self.constants.size, len(self.linear)))
        matrix.eliminate_zeros()
        cost, constants, rows = matrix[: 4 * self.squares], self.constants.ravel(), 4 * self.squares
        hessian = sparse.triu(cost.T @ cost + sparse.diags(self.diagonal), format="csc")
        gradient = self.linear + cost.T @ constants[:rows]
        cones = [clarabel.SecondOrderConeT(4)] * (len(self.widths) - self.squares)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter = False, 60
        solver = clarabel.DefaultSolver(hessian, gradient, -matrix[rows:].tocsc(), constants[rows:], cones, settings)
        return np.array(solver.solve().x)
