"""Structural similarity as splatfacto measures it, many times faster on a CPU."""

from typing import Any

import cv2
import numpy as np
import pytorch_msssim
import torch
from torch import Tensor

from method_configs.kernels import ssim_terms
from splatnav_ns.arrays import Array

WINDOW = 11
_WEIGHTS = cv2.getGaussianKernel(WINDOW, 1.5, cv2.CV_32F)
_INNER = np.s_[WINDOW // 2 : -(WINDOW // 2), WINDOW // 2 : -(WINDOW // 2)]


def ssim(photo: Tensor, render: Tensor) -> Tensor:
    """The mean SSIM of two images (1, 3, H, W) from 0 to 1. Only ``render`` gets a gradient."""
    if render.is_cuda or min(render.shape[2:]) < WINDOW:
        return pytorch_msssim.ssim(photo.detach(), render, data_range=1.0)
    return _Ssim.apply(photo[0].permute(1, 2, 0), render[0].permute(1, 2, 0))


def _blur(image: Array) -> Array:
    return cv2.sepFilter2D(image, -1, _WEIGHTS, _WEIGHTS, borderType=cv2.BORDER_CONSTANT)


class _Ssim(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, photo: Tensor, render: Tensor) -> Tensor:
        x, y = (image.detach().float().contiguous().numpy() for image in (photo, render))
        local = [_blur(image)[_INNER].copy() for image in (x, y, x * x + y * y, x * y)]
        total = ssim_terms(*(image.reshape(-1) for image in local))
        ctx.images, ctx.derivatives = (x, y), local[1:]
        return torch.tensor(total / local[0].size)

    @staticmethod
    def backward(ctx: Any, d_ssim: Tensor) -> tuple[None, Tensor]:
        x, y = ctx.images
        border = [WINDOW // 2] * 4
        d_y, d_squares, d_products = (
            _blur(cv2.copyMakeBorder(image, *border, cv2.BORDER_CONSTANT)) for image in ctx.derivatives
        )
        gradient = torch.from_numpy(d_y + 2 * y * d_squares + x * d_products)
        return None, gradient.mul_(d_ssim / ctx.derivatives[0].size)
