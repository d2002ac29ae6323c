"""The Gaussians that training starts from."""

import math
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import torch
from nerfstudio.models.splatfacto import RGB2SH, num_sh_bases, random_quat_tensor
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from torch import Tensor

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.datasets.colmap import find_model
from splatnav_ns.maps.datasets.colmap_files import model_file, read_images, read_points
from splatnav_ns.maps.datasets.dataset import Points
from splatnav_ns.maps.views import TrainingView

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


def colmap_points(data: Path, views: Sequence[TrainingView]) -> Points | None:
    """The points of a COLMAP model in ``data``, if some similarity takes its cameras to those of ``views``."""
    if (model := find_model(data)) is None:
        return None
    try:
        images, (positions, colors) = (
            read_images(model_file(model, "images")),
            read_points(model_file(model, "points3D")),
        )
    except InputError:
        return None
    poses = {PureWindowsPath(image.name).stem: image.T_world_camera for image in images}  # It takes either slash.
    pairs = [(view.T_map_camera, poses[view.photo.stem]) for view in views if view.photo and view.photo.stem in poses]
    if len(pairs) < 3 or not len(positions):
        return None
    ours, theirs = np.swapaxes(pairs, 0, 1)
    centres = theirs[:, :3, 3]
    # The rotation comes from the cameras' axes: their positions would not fix it if they lay along a line.
    rotation = Rotation.from_matrix(ours[:, :3, :3] @ theirs[:, :3, :3].transpose(0, 2, 1)).mean().as_matrix()
    origin, colmap_origin = ours[:, :3, 3].mean(axis=0), centres.mean(axis=0)
    target, source = ours[:, :3, 3] - origin, (centres - colmap_origin) @ rotation.T
    scale = np.linalg.norm(target) / np.linalg.norm(source)
    if not np.linalg.norm(scale * source - target) < 0.05 * np.linalg.norm(target):
        return None
    return scale * (positions - colmap_origin) @ rotation.T + origin, colors
