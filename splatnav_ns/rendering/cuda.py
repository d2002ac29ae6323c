"""The renderer's back end on CUDA: a thin call to gsplat. It mirrors ``CpuBackend``."""

from typing import Any

import gsplat
import numpy as np
import torch

from splatnav_ns.arrays import Array
from splatnav_ns.rendering.cpu.harmonics import MAX_DEGREE
from splatnav_ns.rendering.cpu.projection import BLUR, NEAR, TILE, Gaussians, View

CONVENTIONS = {"near_plane": NEAR, "eps2d": BLUR, "tile_size": TILE, "packed": False}
"""The arguments of ``gsplat.rasterization`` that the CPU kernels have built in."""


class CudaBackend:
    """Draws fixed Gaussians, which it keeps on the GPU."""

    def __init__(self, gaussians: Gaussians, sh: Array, device: str = "cuda") -> None:
        self._device = device
        self._gaussians = {name: self._tensor(array) for name, array in gaussians._asdict().items()}
        self._sh = self._tensor(sh)
        self._degree = min(round(sh.shape[1] ** 0.5) - 1, MAX_DEGREE)

    def draw(self, view: View) -> tuple[Array, Array]:
        image, alpha = self._rasterize(view, self._sh, sh_degree=self._degree, render_mode="RGB+D")
        return image.cpu().numpy(), alpha.cpu().numpy()

    def draw_features(self, view: View, features: Array) -> Array:
        return self._rasterize(view, self._tensor(features))[0].cpu().numpy()

    @torch.enable_grad()
    def lift(self, view: View, image: Array) -> tuple[Array, Array]:
        # Blending is linear in the features, so their gradient is the weighted sum that we want.
        features = torch.zeros(len(self._sh), image.shape[2], device=self._device, requires_grad=True)
        (sums,) = torch.autograd.grad(self._rasterize(view, features)[0], features, self._tensor(image))
        ids = sums.any(dim=1).nonzero()[:, 0]
        return ids.cpu().numpy(), sums[ids].cpu().numpy()

    @torch.enable_grad()
    def pose_gradient(self, view: View, d_image: Array, d_alpha: Array) -> Array:
        nudge = torch.eye(4, device=self._device, requires_grad=True)
        drawn = self._rasterize(view, self._sh, nudge, sh_degree=self._degree, render_mode="RGB+D")
        d = torch.autograd.grad(drawn, nudge, (self._tensor(d_image), self._tensor(d_alpha)))[0].cpu().numpy()
        return -np.array([*d[:3, 3], d[2, 1] - d[1, 2], d[0, 2] - d[2, 0], d[1, 0] - d[0, 1]], np.float64)

    def _rasterize(self, view: View, colors: torch.Tensor, nudge: Any = None, **options: Any) -> tuple[Any, Any]:
        T_camera_map = np.eye(4)
        T_camera_map[:3, :3] = view.rotation
        T_camera_map[:3, 3] = -T_camera_map[:3, :3] @ view.eye
        viewmat = self._tensor(T_camera_map)
        image, alpha, _ = gsplat.rasterization(
            **self._gaussians,
            colors=colors,
            viewmats=(viewmat if nudge is None else nudge @ viewmat)[None],
            Ks=self._tensor([[[view.fx, 0, view.cx], [0, view.fy, view.cy], [0, 0, 1]]]),
            width=view.width,
            height=view.height,
            **CONVENTIONS,
            **options,
        )
        return image[0], alpha[0, ..., 0]

    def _tensor(self, values: Any) -> torch.Tensor:
        return torch.from_numpy(np.array(values, np.float32, order="C")).to(self._device)
