"""A gain for each photo's colours. Without it, Gaussians in front of the camera would mimic its changing exposure."""

import torch
from torch import Tensor

_TRUST = 0.9
"""The share of a photo's fitted log gain that is used. The rest ties the map to the photos' own brightness."""
_LARGEST = 0.7
_NEIGHBOURS = 4


class Exposure(torch.nn.Module):
    """The gains are fitted in closed form at each visit, as a short run sees a photo too seldom to learn them."""

    log_gains: Tensor
    sights: Tensor

    def __init__(self, photos: int) -> None:
        super().__init__()
        self.register_buffer("log_gains", torch.zeros(photos, 3))
        self.register_buffer("sights", torch.zeros(photos, 6))

    @torch.no_grad()
    def fit(self, index: int, camera_to_world: Tensor, render: Tensor, photo: Tensor, mask: Tensor | None) -> Tensor:
        """The gains (3,) that take ``render`` (H, W, 3) to ``photo``."""
        weight = (photo < 0.98) * (1 if mask is None else mask)  # Saturated pixels do not tell.
        ours, theirs = ((image * weight)[::2, ::2].sum(dim=(0, 1)) + 1 for image in (render, photo))
        self.log_gains[index] = (theirs / ours).log().clamp(-_LARGEST, _LARGEST)
        self.sights[index] = _sight(camera_to_world)
        return self._gains(self.log_gains[index])

    def near(self, camera_to_world: Tensor) -> Tensor:
        """The gains (3,) for a held-out photo, which is not looked at: those of the photos taken nearest to it."""
        if not len(self.sights):
            return self.log_gains.new_ones(3)
        apart = (self.sights - _sight(camera_to_world).to(self.sights)).square().sum(dim=1)
        apart, nearest = apart.topk(min(_NEIGHBOURS, len(apart)), largest=False)
        weights = 1 / (apart + 1e-9)
        return self._gains(weights @ self.log_gains[nearest] / weights.sum())

    def _gains(self, log_gains: Tensor) -> Tensor:
        return (_TRUST * (log_gains - self.log_gains.mean(dim=0))).exp()


def _sight(camera_to_world: Tensor) -> Tensor:
    """Where a camera is, in the unit box, and where it looks, weighted so that either changes the picture as much."""
    pose = camera_to_world.reshape(3, 4)
    return torch.cat([pose[:, 3], 0.3 * pose[:, 2]])
