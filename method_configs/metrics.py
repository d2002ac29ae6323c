"""Image metrics that download nothing unless asked to."""

import math
from typing import Any

import torch
from torch import Tensor

from splatnav_ns.terminal import warn


def psnr(first: Tensor, second: Tensor) -> Tensor:
    """In decibels, for images from 0 to 1."""
    return -10 * torch.nn.functional.mse_loss(first.detach(), second.detach()).log10()


class Lpips:
    """LPIPS if it is wanted and its weights can be had, and otherwise NaN. Not a module, to stay out of checkpoints."""

    def __init__(self, wanted: bool) -> None:
        self.available = wanted
        self._metric: Any = None

    def __call__(self, first: Tensor, second: Tensor) -> float:
        if self.available and self._metric is None:
            from torchmetrics.image import lpip

            try:
                self._metric = lpip.LearnedPerceptualImagePatchSimilarity(normalize=True).to(first.device)
            except (OSError, RuntimeError) as error:
                warn(f"LPIPS is left out, as AlexNet's weights could not be downloaded ({error}).")
                self.available = False
        return float(self._metric(first, second)) if self.available else math.nan
