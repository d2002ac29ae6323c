"""The calls to gsplat. Without a GPU they are checked against its signature and answered by the torch reference."""

import inspect
import typing

import gsplat
import numpy as np
import pytest
import torch

from splatnav_ns.rendering import differentiable
from splatnav_ns.rendering.cpu.backend import CpuBackend
from splatnav_ns.rendering.cpu.projection import Gaussians, View
from splatnav_ns.rendering.cuda import CudaBackend
from splatnav_ns.rendering.differentiable import Shot, rasterize, rasterize_features
from tests.rendering import reference
from tests.rendering.reference import CAMERA, POSE, assert_close, cloud

SIGNATURE = inspect.signature(gsplat.rasterization)
NEEDS_GPU = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU")


def checked_stand_in(**arguments):
    given = SIGNATURE.bind(**arguments)
    given.apply_defaults()
    given = given.arguments
    for name in ("render_mode", "rasterize_mode"):
        assert given[name] in typing.get_args(SIGNATURE.parameters[name].annotation)
    assert (given["near_plane"], given["eps2d"], given["tile_size"], given["radius_clip"]) == (0.01, 0.3, 16, 0)
    count = len(given["means"])
    shapes = {"means": (count, 3), "quats": (count, 4), "scales": (count, 3), "opacities": (count,)}
    for name, shape in {**shapes, "viewmats": (1, 4, 4), "Ks": (1, 3, 3)}.items():
        assert (given[name].shape, given[name].dtype) == (shape, torch.float32)
    assert given["colors"].ndim == (2 if given["sh_degree"] is None else 3)
    precise = {name: value.double() if torch.is_tensor(value) else value for name, value in arguments.items()}
    image, alpha, info = reference.gsplat_rasterization(**precise)
    return image.float(), alpha.float(), info


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=NEEDS_GPU)], ids=["stand-in", "gpu"])
def device(request, monkeypatch):
    if request.param == "cpu":
        monkeypatch.setattr(gsplat, "rasterization", checked_stand_in)
    return request.param


def test_the_back_ends_agree(device):
    gaussians, sh = cloud(200, 0)
    cpu, cuda, view = CpuBackend(gaussians, sh), CudaBackend(gaussians, sh, device), View.from_pose(CAMERA, POSE)
    rng = np.random.default_rng(0)
    features, image = rng.random((200, 5), np.float32), rng.random((38, 53, 4), np.float32)

    for ours, theirs in zip(cpu.draw(view), cuda.draw(view), strict=True):
        assert_close(ours, theirs, outliers=0.003)
    assert_close(cpu.draw_features(view, features), cuda.draw_features(view, features), outliers=0.003)
    assert_close(*(backend.pose_gradient(view, image, image[..., 0]) for backend in (cpu, cuda)), tolerance=2e-3)
    sums = np.zeros((2, 200, 4))
    for row, (ids, values) in zip(sums, (cpu.lift(view, image), cuda.lift(view, image)), strict=True):
        row[ids] = values
    assert_close(*sums, tolerance=1e-3)


@pytest.mark.parametrize("antialiased", [False, True])
def test_training_gets_the_same_images_and_gradients(device, antialiased, monkeypatch):
    def train(where):
        gaussians, sh = cloud(200, 1)
        tensors = [torch.tensor(x, device=where, requires_grad=True) for x in (*gaussians, sh, sh[:, 0], sh[:, 1])]
        *geometry, sh, extra, codes = tensors
        shot = Shot(CAMERA, torch.tensor(POSE[:3], dtype=torch.float32, device=where), antialiased)
        image, alpha, _ = rasterize(Gaussians(*geometry), sh[:, 0], sh[:, 1:], shot, sh_degree=2, extra=extra)
        blend, _ = rasterize_features(Gaussians(*geometry), codes, shot)
        (image.square().sum() + alpha.sum() + blend.square().sum()).backward()
        return [image, alpha, blend, *(tensor.grad for tensor in tensors)]

    on_cpu = train("cpu")
    monkeypatch.setattr(differentiable, "_on_gpu", lambda _: True)
    for ours, theirs in zip(on_cpu, train(device), strict=True):
        assert_close(ours, theirs, tolerance=1e-3, outliers=0.003)
