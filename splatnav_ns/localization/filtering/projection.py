"""The paper's projection of a position estimate into a safe polytope."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtri

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError

_LOWER = np.tril_indices(3)
_DIAGONAL = _LOWER[0] == _LOWER[1]


def project_into_polytope(
    mean: Array, covariance: Array, A: Array, b: Array, *, confidence: float = 0.95
) -> tuple[Array, Array]:
    """The Gaussian nearest to the given one, by KL divergence, whose `confidence` ellipsoid lies in A x <= b.

    `mean` is (3,) and `covariance` (3, 3). The ellipsoid reaches sqrt(chi2 a'Pa) along a face's normal a; the paper
    prints that without the root. The problem is convex in the mean and the covariance's Cholesky factor.
    """
    radius = np.sqrt(chdtri(3, 1 - confidence))
    root = np.linalg.cholesky(covariance)
    # In these coordinates the given Gaussian is the standard one, and the faces have unit normals.
    lengths = np.linalg.norm(A @ root, axis=1)
    normals, offsets = A @ root / lengths[:, None], (b - A @ mean) / lengths
    if (offsets >= radius).all():
        return mean, covariance
    reach = max(1.0, -offsets.min())  # Keeps the unknowns near one when the mean is many sigmas outside.

    def unpack(x: Array) -> tuple[Array, Array]:
        factor = np.zeros((3, 3))
        factor[_LOWER] = np.where(_DIAGONAL, np.exp(np.minimum(x[3:], 1.0)), x[3:])
        return x[:3] * reach, factor

    def divergence(x: Array) -> float:
        shift, factor = unpack(x)
        return float(shift @ shift + np.sum(factor**2) - 2 * np.sum(x[3:][_DIAGONAL])) / reach**2

    def slack(x: Array) -> Array:
        shift, factor = unpack(x)
        return (offsets - normals @ shift - radius * np.linalg.norm(normals @ factor, axis=1)) / reach

    constraint = {"type": "ineq", "fun": slack}
    found = minimize(
        divergence, np.zeros(9), method="SLSQP", constraints=constraint, tol=1e-12, options={"maxiter": 300}
    )
    if not slack(found.x).min() > -1e-6:
        raise InputError("The polytope has no interior to project the estimate into. Give one with A x < b somewhere.")
    shift, factor = unpack(found.x)
    return mean + root @ shift, root @ factor @ factor.T @ root.T
