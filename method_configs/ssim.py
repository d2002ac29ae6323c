"""Structural similarity as splatfacto measures it, many times faster on a CPU."""

from typing import Any

import numpy as np
import pytorch_msssim
import torch
from torch import Tensor

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import kernel, run_in_threads

_WINDOW = 11
_BELL = np.exp(-0.5 * ((np.arange(_WINDOW) - _WINDOW // 2) / 1.5) ** 2)
_WEIGHTS = (_BELL / _BELL.sum()).astype(np.float32)
_C1, _C2, _TWO = np.float32(0.01**2), np.float32(0.03**2), np.float32(2)
_CHANNELS = 3
_MARGIN = (_WINDOW - 1) * _CHANNELS
"""Images are handled as rows of interleaved channels. The window fits at this many fewer places than a row has."""


def ssim(photo: Tensor, render: Tensor) -> Tensor:
    """The mean SSIM of two images (1, 3, H, W) from 0 to 1. Only ``render`` gets a gradient."""
    if render.is_cuda or min(render.shape[2:]) < _WINDOW:
        return pytorch_msssim.ssim(photo.detach(), render, data_range=1.0)
    return _Ssim.apply(*(image[0].permute(1, 2, 0).flatten(1).float() for image in (photo, render)))


class _Ssim(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, photo: Tensor, render: Tensor) -> Tensor:
        x, y = ctx.images = [image.detach().contiguous().numpy() for image in (photo, render)]
        # With a border of zeros, the backward pass is the same blur as the forward one.
        ctx.derivatives = np.zeros((3, len(x) + _WINDOW - 1, x.shape[1] + _MARGIN), np.float32)
        ctx.windows = (len(x) - _WINDOW + 1) * (x.shape[1] - _MARGIN)
        return torch.tensor(sum(run_in_threads(_forward, (x, y, x * x + y * y, x * y), ctx.derivatives)) / ctx.windows)

    @staticmethod
    def backward(ctx: Any, d_ssim: Tensor) -> tuple[None, Tensor]:
        gradient = np.empty_like(ctx.images[0])
        run_in_threads(_backward, *ctx.images, ctx.derivatives, np.float32(float(d_ssim) / ctx.windows), gradient)
        return None, torch.from_numpy(gradient)


@kernel(fastmath=True)
def _blur_row(image: Array, top: int, columns: Array, out: Array) -> None:
    """Average ``image`` over the windows whose first row is ``top``. ``columns`` is scratch space."""
    rows = image[top : top + _WINDOW]
    for i in range(len(columns)):
        total = np.float32(0)
        for k in range(_WINDOW):
            total += _WEIGHTS[k] * rows[k, i]
        columns[i] = total
    for i in range(len(out)):
        total = np.float32(0)
        for k in range(_WINDOW):
            total += _WEIGHTS[k] * columns[i + k * _CHANNELS]
        out[i] = total


@kernel(fastmath=True)
def _forward(worker: int, workers: int, images: tuple[Array, ...], derivatives: Array) -> float:
    """Sum SSIM given x, y, x^2 + y^2 and x y, and write its derivatives in the local means of the last three."""
    height, width = images[0].shape[0] - _WINDOW + 1, images[0].shape[1] - _MARGIN
    columns, means, total = np.empty(width + _MARGIN, np.float32), np.empty((4, width), np.float32), 0.0
    for top in range(height * worker // workers, height * (worker + 1) // workers):
        for k in range(4):
            _blur_row(images[k], top, columns, means[k])
        row, row_total = top + _WINDOW - 1, np.float32(0)
        for i in range(width):
            x, y = means[0, i], means[1, i]
            light, light_norm = _TWO * x * y + _C1, x * x + y * y + _C1
            detail, detail_norm = _TWO * (means[3, i] - x * y) + _C2, means[2, i] - (x * x + y * y) + _C2
            inverse = np.float32(1) / (light_norm * detail_norm)
            value = light * detail * inverse
            row_total += value
            derivatives[0, row, i + _MARGIN] = (
                _TWO * inverse * (x * (detail - light) - y * value * (detail_norm - light_norm))
            )
            derivatives[1, row, i + _MARGIN] = -value * light_norm * inverse
            derivatives[2, row, i + _MARGIN] = _TWO * light * inverse
        total += float(row_total)
    return total


@kernel(fastmath=True)
def _backward(worker: int, workers: int, x: Array, y: Array, derivatives: Array, factor: float, out: Array) -> None:
    height, width = x.shape
    columns, spread = np.empty(width + _MARGIN, np.float32), np.empty((3, width), np.float32)
    for row in range(height * worker // workers, height * (worker + 1) // workers):
        for k in range(3):
            _blur_row(derivatives[k], row, columns, spread[k])
        for i in range(width):
            out[row, i] = factor * (spread[0, i] + _TWO * y[row, i] * spread[1, i] + x[row, i] * spread[2, i])
