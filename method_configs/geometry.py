"""What keeps the Gaussians on the surfaces and out of the air: the survey of the photos, applied in training."""

import numpy as np
import torch
from torch import Tensor

from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.survey.floaters import FloaterFinder
from splatnav_ns.survey.survey import Survey

_WORST_ERROR = 0.5
"""A relative error of depth counts up to this, since beyond it the survey is as likely to be wrong."""


class Geometry:
    """The survey is in the model's frame, in which the dataset's unit has the length ``unit``."""

    def __init__(self, survey: Survey, unit: float) -> None:
        self._depths = [torch.from_numpy(view.depth) for view in survey.depths]
        in_dataset_units = survey.carving.seen.transformed(make_transform(np.eye(3) / unit))
        self._finder = FloaterFinder(survey.carving, in_dataset_units)

    def depth_loss(self, rendered: Tensor, photo: int) -> Tensor:
        """The mean relative error of the ``rendered`` depth (H, W, 1), where the survey knows it."""
        small = self._depths[photo].to(rendered.device)
        known = torch.nn.functional.interpolate(small[None, None], rendered.shape[:2], mode="nearest-exact")[0, 0]
        weight = torch.where(known > 0, 1 / known, 0.0)
        return ((rendered[..., 0] - known).abs() * weight).clamp(max=_WORST_ERROR).mean()

    @torch.no_grad()
    def trim(self, means: Tensor, quats: Tensor, log_scales: Tensor) -> Tensor:
        """Shrink, in place, what reaches into the seen space, and return the mask (N,) of what floats in it."""
        centres, turns, scales = (tensor.detach().cpu().numpy() for tensor in (means, quats, log_scales.exp()))
        shrinking = self._finder.trimmed(centres, turns, scales) / scales.clip(1e-30)
        log_scales += torch.from_numpy(np.log(shrinking.clip(1e-6, 1))).to(log_scales)
        return torch.from_numpy(self._finder.floating(centres)).to(means.device)
