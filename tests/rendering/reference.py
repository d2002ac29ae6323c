"""What the rasterizer must compute, in plain float64 torch, on gsplat's own projection and spherical harmonics."""

import numpy as np
import torch
from gsplat.cuda import _torch_impl as gsplat_torch

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.rendering.cpu.projection import Gaussians

# Off centre, with oblong pixels, and not a whole number of tiles or blocks.
CAMERA = PinholeCamera(53, 38, 44.0, 41.0, 24.5, 21.0)
POSE = look_at((0.1, -0.3, 0.2), (1.0, 2.0, 0.0))


def cloud(count, seed, *, terms=16, size=0.12, opacity=(0.002, 1.0)):
    """Gaussians on all sides of the camera, some right beside it, and their colour coefficients."""
    rng = np.random.default_rng(seed)
    arrays = (
        rng.normal(size=(count, 3)) * 1.2 + (0.4, 0.8, 0),
        rng.normal(size=(count, 4)),
        size * np.exp(rng.normal(size=(count, 3))),
        rng.uniform(*opacity, count),
    )
    sh = rng.normal(size=(count, terms, 3)) * 0.5
    return Gaussians(*(array.astype(np.float32) for array in arrays)), sh.astype(np.float32)


def doubles(arrays):
    return [torch.tensor(array, dtype=torch.float64, requires_grad=True) for array in arrays]


def project(means, quats, scales, T_map_camera, camera):
    """gsplat's radii, centres, depths, conics and antialiasing factors."""
    covariances, _ = gsplat_torch._quat_scale_to_covar_preci(quats, scales, compute_preci=False)
    K = torch.tensor(camera.K, dtype=means.dtype)[None]
    size = camera.width, camera.height
    viewmat = torch.linalg.inv(T_map_camera)[None]
    return [
        x[0] for x in gsplat_torch._fully_fused_projection(means, covariances, viewmat, K, *size, 0.3, 0.01, 1e10, True)
    ]


def sh_colors(sh, means, T_map_camera, degree):
    return (gsplat_torch._spherical_harmonics(degree, means - T_map_camera[:3, 3], sh) + 0.5).clamp_min(0)


def weights(gaussians, T_map_camera, camera, antialiased=False):
    """Blending weights (H, W, N) by the rules of gsplat's CUDA kernel; depths (N,); pixel offsets (H, W, N, 2)."""
    means, quats, scales, opacities = gaussians
    radii, centres, depths, conics, dimming = project(means, quats, scales, T_map_camera, camera)
    rows, columns = torch.meshgrid(torch.arange(camera.height), torch.arange(camera.width), indexing="ij")
    pixels = torch.stack([columns, rows], dim=-1)[:, :, None]
    offsets = centres - (pixels + 0.5)
    dx, dy = offsets.unbind(-1)
    exponent = 0.5 * (conics[:, 0] * dx * dx + conics[:, 2] * dy * dy) + conics[:, 1] * dx * dy
    alpha = ((opacities * dimming if antialiased else opacities) * torch.exp(-exponent)).clamp_max(0.999)

    first, end = ((centres - radii[:, None]) / 16).floor(), ((centres + radii[:, None]) / 16).ceil()
    in_tile = ((first <= pixels // 16) & (pixels // 16 < end)).all(dim=-1) & (radii > 0)
    order = depths.argsort(stable=True)
    alpha = torch.where(in_tile & (alpha >= 1 / 255), alpha, 0)[..., order]
    after = torch.cumprod(1 - alpha, dim=-1)
    return torch.where(after > 1e-4, alpha * after / (1 - alpha), 0)[..., order.argsort()], depths, offsets


def gsplat_rasterization(means, quats, scales, opacities, colors, viewmats, Ks, width, height, **options):
    """Stands in for `gsplat.rasterization` on the CPU, reading its arguments as that does."""
    (fx, _, cx), (_, fy, cy), _ = Ks[0].tolist()
    pose, camera = torch.linalg.inv(viewmats[0]), PinholeCamera(width, height, fx, fy, cx, cy)
    antialiased = options.get("rasterize_mode") == "antialiased"
    w, depths, _ = weights((means, quats, scales, opacities), pose, camera, antialiased)
    if options.get("sh_degree") is not None:
        colors = sh_colors(colors, means, pose, options["sh_degree"])
    if options.get("render_mode") == "RGB+D":
        colors = torch.cat([colors, depths[:, None]], dim=1)
    return (w @ colors)[None], w.sum(dim=-1, keepdim=True)[None], {}


def assert_close(actual, expected, tolerance=2e-4, outliers=0.0):
    """Equal to within `tolerance` of the largest value, but for a share that rounding puts across a threshold."""
    actual, expected = (x.detach().cpu().numpy() if torch.is_tensor(x) else x for x in (actual, expected))
    assert actual.shape == expected.shape
    scale = np.abs(expected).max()
    assert scale > 0
    errors = np.abs(actual - expected) / scale
    assert np.mean(~(errors <= tolerance)) <= outliers, f"errors up to {errors.max():.2g}"
    assert errors.max() < 0.02
