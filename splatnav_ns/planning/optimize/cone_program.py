"""A second-order cone program, gathered row by row and solved by Clarabel."""

import clarabel
import numpy as np
from scipy import sparse

from splatnav_ns.arrays import Array


class ConeProgram:
    """Each method takes R affine expressions, `constants + sum(values * x[columns], axis=-1)`.

    `constants` has the shape (R,), and `values` and `columns` have (R, K). A column of -1 is left out.
    """

    def __init__(self, size: int) -> None:
        self.linear_cost = np.zeros(size)
        self._squares: list[tuple[Array, Array, Array]] = []
        self._constraints: list[tuple[Array, Array, Array]] = []
        self._cones: list[object] = []

    def add_squares(self, constants: Array, values: Array, columns: Array) -> None:
        """Add half the sum of the squares to the cost."""
        self._squares.append((constants, values, columns))

    def require_zero(self, constants: Array, values: Array, columns: Array) -> None:
        self._constraints.append((constants, values, columns))
        self._cones.append(clarabel.ZeroConeT(len(constants)))

    def require_nonnegative(self, constants: Array, values: Array, columns: Array) -> None:
        self._constraints.append((constants, values, columns))
        self._cones.append(clarabel.NonnegativeConeT(len(constants)))

    def require_norms(self, size: int, constants: Array, values: Array, columns: Array) -> None:
        """In each run of `size` expressions, the first is at least the norm of the others."""
        self._constraints.append((constants, values, columns))
        self._cones += [clarabel.SecondOrderConeT(size)] * (len(constants) // size)

    def solve(self) -> Array | None:
        """The solver's last iterate, which the caller must check. None if it is not finite."""
        residuals, squares = self._stack(self._squares)
        constants, constraints = self._stack(self._constraints)
        transposed = squares.T
        hessian = sparse.triu(transposed @ squares, format="csc")
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_iter = 40
        # The program comes scaled and its answer is checked, so the solver's own care would only cost time.
        settings.equilibrate_enable = settings.iterative_refinement_enable = settings.presolve_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-3
        settings.tol_feas = 1e-5
        settings.direct_solve_method = "qdldl"
        gradient = self.linear_cost + transposed @ residuals
        solver = clarabel.DefaultSolver(hessian, gradient, -constraints, constants, self._cones, settings)
        x = np.array(solver.solve().x)
        return x if np.isfinite(x).all() else None

    def _stack(self, blocks: list[tuple[Array, Array, Array]]) -> tuple[Array, sparse.csc_matrix]:
        used = [(columns >= 0) & (np.abs(values) > 1e-12) for _, values, columns in blocks]
        data = np.concatenate([block[1][mask] for block, mask in zip(blocks, used, strict=True)])
        indices = np.concatenate([block[2][mask] for block, mask in zip(blocks, used, strict=True)])
        starts = np.cumsum(np.concatenate([[0], *(mask.sum(axis=1) for mask in used)]))
        shape = len(starts) - 1, len(self.linear_cost)
        matrix = sparse.csr_matrix((data, indices.astype(np.int32), starts.astype(np.int32)), shape=shape)
        return np.concatenate([block[0] for block in blocks]), matrix.tocsc()
