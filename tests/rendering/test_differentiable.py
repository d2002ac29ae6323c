import pytest
import torch
from gsplat.strategy import DefaultStrategy

from splatnav_ns.rendering.cpu.projection import Gaussians
from splatnav_ns.rendering.differentiable import Shot, rasterize, rasterize_features
from tests.rendering import reference
from tests.rendering.reference import CAMERA, POSE, assert_close, cloud, doubles


def singles(arrays):
    return [torch.tensor(array, dtype=torch.float32, requires_grad=True) for array in arrays]


def nudged(twist):
    """POSE after a small move and turn, so that gradients are compared where poses can go."""
    x, y, z, a, b, c = twist
    zero = 0 * x
    generator = torch.stack([zero, -c, b, x, c, zero, -a, y, -b, a, zero, z, zero, zero, zero, zero]).reshape(4, 4)
    return torch.tensor(POSE, dtype=twist.dtype) @ torch.linalg.matrix_exp(generator)


@pytest.mark.parametrize(
    ("seed", "degree", "channels", "antialiased", "opacity"),
    [(0, 3, 0, False, (0.01, 1)), (1, 0, 1, False, (0.01, 0.3)), (2, 1, 9, True, (0.01, 1)), (3, 2, 4, False, (1, 1))],
)
def test_every_gradient_matches_autograd(seed, degree, channels, antialiased, opacity):
    gaussians, sh = cloud(200, seed, opacity=opacity)
    torch.manual_seed(seed)
    arrays = [*gaussians, sh, torch.randn(200, channels).numpy(), [0.0] * 6]
    d_image, d_alpha = torch.randn(38, 53, 4 + channels), torch.randn(38, 53, 1)

    *geometry, sh, extra, twist = expected = doubles(arrays)
    w, depths, offsets = reference.weights(geometry, nudged(twist), CAMERA, antialiased)
    offsets.retain_grad()
    features = torch.cat([reference.sh_colors(sh, geometry[0], nudged(twist), degree), depths[:, None], extra], dim=1)
    ((w @ features * d_image).sum() + (w * d_alpha).sum()).backward()

    *geometry, sh, extra, twist = actual = singles(arrays)
    shot = Shot(CAMERA, nudged(twist), antialiased)
    image, alpha, info = rasterize(Gaussians(*geometry), sh[:, 0], sh[:, 1:], shot, sh_degree=degree, extra=extra)
    ((image * d_image).sum() + (alpha * d_alpha).sum()).backward()

    assert_close(image, w @ features, outliers=0.002)
    for ours, theirs in zip(actual, expected, strict=True):
        if ours.numel():
            assert_close(ours.grad, theirs.grad, tolerance=1e-3)
    ids = info["gaussian_ids"]
    assert_close(info["means2d"].grad, offsets.grad.sum(dim=(0, 1))[ids], tolerance=1e-3)
    assert_close(info["means2d"].absgrad, offsets.grad.abs().sum(dim=(0, 1))[ids], tolerance=1e-3)


def test_features_are_learned_without_moving_the_gaussians():
    gaussians, _ = cloud(200, 4)
    geometry, features = singles(gaussians), torch.rand(200, 7, requires_grad=True)
    image, alpha = rasterize_features(Gaussians(*geometry), features, Shot(CAMERA, torch.tensor(POSE)))
    d_image = torch.rand(image.shape)
    image.backward(d_image)

    w = reference.weights(doubles(gaussians), torch.tensor(POSE), CAMERA)[0].float()
    assert_close(image, w @ features, outliers=0.002)
    assert_close(alpha[..., 0], w.sum(dim=-1), outliers=0.002)
    assert_close(features.grad, torch.einsum("hwn,hwc->nc", w, d_image))
    assert all(tensor.grad is None for tensor in geometry)


@pytest.mark.parametrize("absgrad", [False, True])
def test_gsplats_strategy_reads_the_info(absgrad):
    gaussians, sh = cloud(200, 5)
    *geometry, sh = singles([*gaussians, sh])
    strategy = DefaultStrategy(absgrad=absgrad, refine_scale2d_stop_iter=100)
    state, params = strategy.initialize_state(), {"means": geometry[0]}
    image, _, info = rasterize(Gaussians(*geometry), sh[:, 0], sh[:, 1:], Shot(CAMERA, torch.tensor(POSE)), sh_degree=3)
    strategy.step_pre_backward(params, {}, state, 1, info)
    image.sum().backward()
    strategy.step_post_backward(params, {}, state, 1, info, packed=True)

    radii = reference.project(*doubles(gaussians[:3]), torch.tensor(POSE), CAMERA)[0]
    seen = state["count"] > 0
    assert torch.allclose(state["radii"][seen], radii[seen] / CAMERA.width)
    assert (state["grad2d"][seen] > 0).sum() > 30


def test_a_view_of_nothing_has_zero_gradients():
    gaussians, sh = cloud(20, 6)
    *geometry, sh = singles([*gaussians._replace(means=gaussians.means - 100 * POSE[:3, 2]), sh])
    image, alpha, _ = rasterize(
        Gaussians(*geometry), sh[:, 0], sh[:, 1:], Shot(CAMERA, torch.tensor(POSE)), sh_degree=3
    )
    (image.sum() + alpha.sum()).backward()
    assert not image.any()
    assert not any(tensor.grad.any() for tensor in (*geometry, sh))
