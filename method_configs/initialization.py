"""The Gaussians that training starts from."""

import math
from typing import Any

import numpy as np
import torch
from nerfstudio.models.splatfacto import RGB2SH, num_sh_bases, random_quat_tensor
from scipy.spatial import KDTree
from torch import Tensor

from splatnav_ns.arrays import Array

_NEIGHBOURS = 3
_OPACITY = 0.099
"""Just under the culling threshold, so that Gaussians which no photo sees do not stay on as obstacles."""


def initial_gaussians(config: Any, seeds: tuple[Array, Array] | None) -> dict[str, Tensor]:
    """Splatfacto's parameters: faint balls at the ``seeds`` (positions and uint8 colours), or else at random."""
    if seeds is None:
        means = (torch.rand(config.num_random, 3) - 0.5) * config.random_scale
        colors = torch.rand(len(means), 3)
    else:
        # Coincident points would give each other no size.
        positions, firsts = np.unique(seeds[0].astype(np.float32), axis=0, return_index=True)
        means = torch.from_numpy(positions)
        colors = torch.from_numpy(seeds[1][firsts]) / 255
    spacing = KDTree(means.numpy()).query(means.numpy(), _NEIGHBOURS + 1)[0][:, 1:].mean(axis=1)
    return {
        "means": means,
        "scales": torch.from_numpy(spacing).float().clamp(1e-6, config.cull_scale_thresh).log()[:, None].repeat(1, 3),
        "quats": random_quat_tensor(len(means)),
        "features_dc": RGB2SH(colors) if config.sh_degree > 0 else colors.logit(eps=1e-3),
        "features_rest": torch.zeros(len(means), num_sh_bases(config.sh_degree) - 1, 3),
        "opacities": torch.full((len(means), 1), math.log(_OPACITY / (1 - _OPACITY))),
    }
