"""Adam's update as a kernel. It is apart from the optimizer so that registering the methods does not load Numba."""

import math
from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads

# Moments of unseen Gaussians decay towards the denormal floats, on which some CPUs are a hundred times slower.
_NEGLIGIBLE = np.float32(1e-34)
_WORTH_THREADS = 200_000


def adam_step(
    arrays: Sequence[Array], rows: Array | None, step: int, rate: float, betas: tuple[float, float], eps: float
) -> None:
    """Update in place. ``arrays`` are the float32 values, gradients, first moments and second moments.

    With ``rows``, the gradients are those of just these rows, and the other rows stay as they are.
    """
    correction = math.sqrt(1 - betas[1] ** step)
    constants = rate * correction / (1 - betas[0] ** step), 1 - betas[0], 1 - betas[1], eps * correction
    flat, scalars = tuple(array.reshape(-1) for array in arrays), tuple(map(np.float32, constants))
    work, arguments = (_adam, (flat, scalars)) if rows is None else (_adam_rows, (flat, scalars, rows))
    if arrays[1].size < _WORTH_THREADS:
        work(0, 1, *arguments)
    else:
        run_in_threads(work, *arguments)


@kernel(fastmath=True)
def _adam(worker: int, workers: int, arrays: tuple[Array, ...], constants: tuple[float, ...]) -> None:
    share = slice(len(arrays[0]) * worker // workers, len(arrays[0]) * (worker + 1) // workers)
    _update(arrays[0][share], arrays[1][share], arrays[2][share], arrays[3][share], constants)


@kernel(fastmath=True)
def _adam_rows(worker: int, workers: int, arrays: tuple[Array, ...], constants: tuple[float, ...], rows: Array) -> None:
    width = len(arrays[1]) // max(len(rows), 1)
    for i in range(len(rows) * worker // workers, len(rows) * (worker + 1) // workers):
        row, given = slice(rows[i] * width, (rows[i] + 1) * width), slice(i * width, (i + 1) * width)
        _update(arrays[0][row], arrays[1][given], arrays[2][row], arrays[3][row], constants)


@kernel(fastmath=True, inline="always")
def _update(values: Array, gradients: Array, means: Array, squares: Array, constants: tuple[float, ...]) -> None:
    rate, mean_gain, square_gain, eps = constants
    zero = np.float32(0)
    for i in range(len(values)):
        mean = means[i] + mean_gain * (gradients[i] - means[i])
        square = squares[i] + square_gain * (gradients[i] * gradients[i] - squares[i])
        means[i] = mean if abs(mean) > _NEGLIGIBLE else zero
        squares[i] = square if square > _NEGLIGIBLE else zero
        values[i] -= rate * mean / (math.sqrt(square) + eps)
