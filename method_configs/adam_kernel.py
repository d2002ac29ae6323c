"""Adam's update as a kernel. It is apart from the optimizer so that registering the methods does not load Numba."""

import math
from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads

# Moments of unseen Gaussians decay towards the denormal floats, on which some CPUs are a hundred times slower.
_NEGLIGIBLE = np.float32(1e-34)
_WORTH_THREADS = 200_000


def adam_step(arrays: Sequence[Array], step: int, rate: float, betas: tuple[float, float], eps: float) -> None:
    """Update in place. ``arrays`` are the flat float32 values, gradients, first moments and second moments."""
    correction = math.sqrt(1 - betas[1] ** step)
    constants = rate * correction / (1 - betas[0] ** step), 1 - betas[0], 1 - betas[1], eps * correction
    arguments = tuple(arrays), tuple(map(np.float32, constants))
    if len(arrays[0]) < _WORTH_THREADS:
        _adam(0, 1, *arguments)
    else:
        run_in_threads(_adam, *arguments)


@kernel(fastmath=True)
def _adam(worker: int, workers: int, arrays: tuple[Array, ...], constants: tuple[float, ...]) -> None:
    share = slice(len(arrays[0]) * worker // workers, len(arrays[0]) * (worker + 1) // workers)
    values, gradients, means, squares = arrays[0][share], arrays[1][share], arrays[2][share], arrays[3][share]
    rate, mean_gain, square_gain, eps = constants
    zero = np.float32(0)
    for i in range(len(values)):
        mean = means[i] + mean_gain * (gradients[i] - means[i])
        square = squares[i] + square_gain * (gradients[i] * gradients[i] - squares[i])
        means[i] = mean if abs(mean) > _NEGLIGIBLE else zero
        squares[i] = square if square > _NEGLIGIBLE else zero
        values[i] -= rate * mean / (math.sqrt(square) + eps)
