"""The rasterizer as torch operations: gsplat for tensors on a GPU, the Numba kernels for tensors on the CPU."""

from dataclasses import dataclass
from typing import Any

import gsplat
import numpy as np
import torch
from torch import Tensor

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.rendering.cpu.blending import blend, lift
from splatnav_ns.rendering.cpu.harmonics import Harmonics
from splatnav_ns.rendering.cpu.projection import RADIUS, Gaussians, View, project
from splatnav_ns.rendering.cpu.rasterization import Rasterization
from splatnav_ns.rendering.cpu.tiling import Tiling, sort_into_tiles
from splatnav_ns.rendering.cuda import CONVENTIONS


@dataclass(frozen=True)
class Shot:
    """A posed camera, and how to draw for it."""

    camera: PinholeCamera
    T_map_camera: Tensor
    """(3, 4) or (4, 4), with OpenCV's camera axes."""
    antialiased: bool = False


def rasterize(
    gaussians: Gaussians,
    constant: Tensor,
    rest: Tensor,
    shot: Shot,
    *,
    sh_degree: int,
    absgrad: bool = False,
    extra: Tensor | None = None,
    sparse_rest: bool = False,
) -> tuple[Tensor, Tensor, dict[str, Any]]:
    """Draw Gaussians, here made of tensors, with the colour coefficients ``constant`` (N, 3) and ``rest`` (N, K, 3).

    Returns red, green, blue, depth and any ``extra`` features (N, C) blended over zeros (H, W, 4 + C); alpha
    (H, W, 1); and the ``info`` that gsplat's densification strategies read. That is in their packed layout exactly if
    its "gaussian_ids" is not None. With ``sparse_rest``, the CPU gives ``rest`` a sparse gradient: it is most of the
    parameters, and a view shows few of the Gaussians.
    """
    if _on_gpu(constant):
        sh = torch.cat([constant[:, None], rest], dim=1)
        image, alpha, info = _call_gsplat(
            gaussians, sh, shot, sh_degree=sh_degree, render_mode="RGB+D", absgrad=absgrad
        )
        if extra is not None:
            image = torch.cat([image, _call_gsplat(gaussians, extra, shot)[0]], dim=-1)
        return image, alpha, info
    extra = constant.new_empty(len(constant), 0) if extra is None else extra
    if sh_degree == 0:
        rest = rest.new_empty(len(rest), 0, 3)  # With no gradient, the optimizer skips the unused coefficients.
    harmonics = Harmonics.up_to(_array(constant), _array(rest), sh_degree)
    drawn = Rasterization.draw(Gaussians(*map(_array, gaussians)), harmonics, _view(shot), _array(extra))
    splats = torch.from_numpy(drawn.tiling.splats)
    centres = splats[:, :2].clone().requires_grad_()
    image, alpha = _Colors.apply(drawn, sparse_rest, centres, constant, rest, shot.T_map_camera, extra, *gaussians)
    size = {"width": shot.camera.width, "height": shot.camera.height, "n_cameras": 1}
    ids = torch.from_numpy(drawn.tiling.ids)
    return image, alpha, {**size, "gaussian_ids": ids, "radii": splats[:, RADIUS], "means2d": centres}


def rasterize_features(gaussians: Gaussians, features: Tensor, shot: Shot) -> tuple[Tensor, Tensor]:
    """Blend ``features`` (N, C) into an image (H, W, C) and alpha (H, W, 1). Only they receive a gradient."""
    if _on_gpu(features):
        fixed = Gaussians(*map(Tensor.detach, gaussians))
        return _call_gsplat(fixed, features, Shot(shot.camera, shot.T_map_camera.detach(), shot.antialiased))[:2]
    view = _view(shot)
    return _Features.apply(
        features, sort_into_tiles(*project(Gaussians(*map(_array, gaussians)), view), view.tiles), view
    )


def _on_gpu(tensor: Tensor) -> bool:
    return bool(tensor.is_cuda)


def _call_gsplat(gaussians: Gaussians, colors: Tensor, shot: Shot, **options: Any) -> tuple[Tensor, Tensor, Any]:
    R_camera_map = shot.T_map_camera[:3, :3].T
    top = torch.cat([R_camera_map, -R_camera_map @ shot.T_map_camera[:3, 3:]], dim=1)
    image, alpha, info = gsplat.rasterization(
        **gaussians._asdict(),
        colors=colors,
        viewmats=torch.cat([top, top.new_tensor([[0, 0, 0, 1]])])[None],
        Ks=top.new_tensor(shot.camera.K)[None],
        width=shot.camera.width,
        height=shot.camera.height,
        rasterize_mode="antialiased" if shot.antialiased else "classic",
        **CONVENTIONS,
        **options,
    )
    return image[0], alpha[0], info


def _array(tensor: Any) -> Array:
    return np.ascontiguousarray(tensor.detach().numpy(), np.float32)


def _view(shot: Shot) -> View:
    return View.from_pose(shot.camera, _array(shot.T_map_camera), antialiased=shot.antialiased)


class _Colors(torch.autograd.Function):
    """Ties a finished ``Rasterization`` to the tensors that it was drawn from."""

    @staticmethod
    def forward(
        ctx: Any, drawn: Rasterization, sparse: bool, centres: Tensor, *inputs: Tensor
    ) -> tuple[Tensor, Tensor]:
        ctx.drawn, ctx.sparse, ctx.centres, ctx.pose_rows = drawn, sparse, centres, len(inputs[2])
        outputs = torch.from_numpy(drawn.image), torch.from_numpy(drawn.alpha[..., None])
        ctx.save_for_backward(*inputs, *outputs)
        return outputs

    @staticmethod
    def backward(ctx: Any, d_image: Tensor, d_alpha: Tensor) -> tuple[Tensor | None, ...]:
        _ = ctx.saved_tensors  # Raises if any was changed in place, as the arrays share their memory.
        d = ctx.drawn.backward(_array(d_image), _array(d_alpha[..., 0]))
        ctx.centres.absgrad = torch.from_numpy(d.centres_unsigned)
        # The matrix whose inner product with any small rigid change of the pose is the change in the loss.
        R_map_camera = np.array(ctx.drawn.view.rotation).T
        d_pose = np.zeros((ctx.pose_rows, 4), np.float32)
        d_pose[:3] = R_map_camera @ np.column_stack([np.cross(np.eye(3), d.pose[3:] / 2), d.pose[:3]])
        d_centres, d_constant, shown, rows, *others = map(
            torch.from_numpy, (d.centres, d.constant, d.shown, d.rest, d_pose, d.features, *d.gaussians)
        )
        shape = ctx.drawn.harmonics.rest.shape
        if ctx.sparse and rows.numel():
            d_rest = torch.sparse_coo_tensor(shown[None], rows, shape, check_invariants=False, is_coalesced=True)
        else:
            d_rest = rows.new_zeros(shape).index_copy_(0, shown, rows)
        return None, None, d_centres, d_constant, d_rest, *others


class _Features(torch.autograd.Function):
    """Blending is linear in the features, and lifting is its transpose."""

    @staticmethod
    def forward(ctx: Any, features: Tensor, tiling: Tiling, view: View) -> tuple[Tensor, Tensor]:
        ctx.tiling, ctx.shape = tiling, tuple(features.shape)
        image, alpha = map(torch.from_numpy, blend(tiling, view, _array(features).take(tiling.ids, axis=0)))
        alpha = alpha[..., None]
        ctx.mark_non_differentiable(alpha)
        return image, alpha

    @staticmethod
    def backward(ctx: Any, d_image: Tensor, _d_alpha: Tensor) -> tuple[Tensor | None, ...]:
        d_features = np.zeros(ctx.shape, np.float32)
        d_features[ctx.tiling.ids] = lift(ctx.tiling, _array(d_image))
        return torch.from_numpy(d_features), None, None
