import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer
from tests.rendering import reference
from tests.rendering.reference import CAMERA, POSE, assert_close, cloud, doubles
from tests.scenes import box_room


def cloud_map(*args, **options):
    gaussians, sh = cloud(*args, **options)
    return GaussianMap(*gaussians, sh)


def true_weights(scene, pose=POSE, camera=CAMERA):
    arrays = doubles([scene.means, scene.quats, scene.scales, scene.opacities])
    with torch.no_grad():
        return [x.numpy() for x in reference.weights(arrays, torch.tensor(pose), camera)[:2]]


def assert_rendered_as_by_gsplat(scene, pose=POSE, camera=CAMERA):
    view = Renderer(scene, device="cpu").render(camera, pose, background=(0.2, 0.4, 0.9))
    weights, depths = true_weights(scene, pose, camera)
    colors = reference.sh_colors(*doubles([scene.sh, scene.means]), torch.tensor(pose), scene.sh_degree)
    alpha = weights.sum(axis=-1)
    rgb = weights @ colors.detach().numpy() + (1 - alpha[..., None]) * (0.2, 0.4, 0.9)
    assert_close(view.rgb, rgb.clip(0, 1), outliers=0.003)
    assert_close(view.alpha, alpha, outliers=0.003)
    assert_close(view.depth * view.alpha, weights @ depths, outliers=0.003)
    assert np.abs(view.image - 255 * view.rgb).max() <= 0.501


@pytest.mark.parametrize(("size", "opacity"), [(0.005, (0.002, 1)), (0.05, (0.002, 1)), (0.15, (1, 1)), (1, (0, 0.02))])
def test_views_are_gsplats(size, opacity):
    assert_rendered_as_by_gsplat(cloud_map(900, 0, size=size, opacity=opacity))


def test_needles_and_discs_right_beside_the_camera_are_drawn_as_by_gsplat():
    rng = np.random.default_rng(0)
    local = np.column_stack([rng.normal(size=(150, 2)) * 0.3, rng.uniform(-0.01, 0.05, 150)])
    scales = np.where(rng.random((150, 3)) < 0.5, 1e-5, 0.05)
    means, quats = local @ POSE[:3, :3].T + POSE[:3, 3], rng.normal(size=(150, 4))
    assert_rendered_as_by_gsplat(
        GaussianMap.from_colors(means, scales, rng.random((150, 3)), quats=quats, opacities=0.3)
    )


def test_a_real_scan_is_drawn_as_by_gsplat(flat):
    pose = look_at((0.59, -2.69, 0.408), (-5.3, 0.5, 0.4))
    camera = PinholeCamera(24, 20, 380.0, 380.0, 12.0, 10.0)
    with torch.no_grad():
        radii = reference.project(*doubles([flat.means, flat.quats, flat.scales]), torch.tensor(pose), camera)[0]
    part = flat.select(radii.numpy() > 0)
    assert_rendered_as_by_gsplat(part, pose, camera)
    np.testing.assert_array_equal(*(Renderer(s, device="cpu").render(camera, pose).rgb for s in (flat, part)))


def test_depth_is_the_distance_to_a_wall_along_z():
    view = Renderer(box_room()).render(PinholeCamera.from_fov(64, 48, 50), look_at((2, 2.5, 1.2), (2, 4, 1.2)))
    np.testing.assert_allclose(view.depth, 1.5, atol=1e-3)
    assert view.alpha.min() > 0.95


@pytest.mark.parametrize("channels", [1, 4, 19])
def test_features_are_blended_and_lifted_by_the_same_weights(channels):
    scene, rng = cloud_map(400, 1), np.random.default_rng(0)
    features, image = rng.random((400, channels)), rng.random((38, 53, channels))
    weights, renderer = true_weights(scene)[0], Renderer(scene, device="cpu")
    assert_close(renderer.render_features(CAMERA, POSE, features), weights @ features, outliers=0.003)
    sums, totals = renderer.lift(CAMERA, POSE, image)
    assert_close(sums, np.einsum("hwn,hwc->nc", weights, image))
    assert_close(totals, weights.sum(axis=(0, 1)))


def test_the_pose_gradient_predicts_small_moves():
    scene = cloud_map(60, 2, size=0.1, opacity=(0.2, 0.6), terms=1)
    scene = scene.select((scene.means - POSE[:3, 3]) @ POSE[:3, 2] > 1)
    renderer, camera = Renderer(scene, device="cpu"), CAMERA.resized(212, 152)
    d_rgb = np.sin(np.indices((152, 212, 3)).T @ (0.05, 0.07, 1)).T

    def loss(twist):
        pose = POSE @ make_transform(Rotation.from_rotvec(twist[3:]).as_matrix(), twist[:3])
        return (renderer.render(camera, pose).rgb * d_rgb).sum()

    differences = np.array([(loss(step) - loss(-step)) / 2e-3 for step in 1e-3 * np.eye(6)])
    gradient = renderer.pose_gradient(camera, POSE, d_rgb)
    assert np.linalg.norm(gradient - differences) < 0.05 * np.linalg.norm(differences)


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("size", [(1, 1), (17, 3)])
def test_the_smallest_maps_and_images(count, size):
    scene = GaussianMap.from_colors(np.array([[0, 0, 2.0]]), 10.0, 1.0, opacities=0.5).select(slice(count))
    view = Renderer(scene).render(PinholeCamera.from_fov(*size, 10), np.eye(4))
    np.testing.assert_allclose(view.rgb, np.full((*size[::-1], 3), 0.5 * count), atol=1e-3)
    np.testing.assert_allclose(view.depth, 2 * count, atol=1e-5)


def test_threads_share_a_renderer():
    renderer = Renderer(cloud_map(5000, 3, size=0.03))
    poses = [look_at((0, 0, 0), (np.cos(angle), np.sin(angle), 0)) for angle in range(12)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda pose: renderer.render(CAMERA, pose).rgb, poses))
    np.testing.assert_array_equal(together, [renderer.render(CAMERA, pose).rgb for pose in poses])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.render(CAMERA, np.eye(3)), r"shape \(4, 4\)"),
        (lambda r: r.render(CAMERA, POSE * np.nan), "not a rigid transform"),
        (lambda r: r.render(CAMERA, POSE * 2), "not a rigid transform"),
        (lambda r: r.render(CAMERA, POSE, background=(255, 0, 0)), "from 0 to 1"),
        (lambda r: r.render_features(CAMERA, POSE, np.ones((9, 2))), r"shape \(10, C\)"),
        (lambda r: r.lift(CAMERA, POSE, np.ones((53, 38, 2))), r"shape \(38, 53, C\)"),
        (lambda r: Renderer(r.scene, device="tpu"), "auto, cpu, cuda"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(Renderer(cloud_map(10, 0)))


@pytest.mark.skipif(torch.cuda.is_available(), reason="with a GPU, torch is needed")
def test_rendering_without_a_gpu_does_not_import_torch():
    script = (
        "import sys, numpy, splatnav_ns as s; scene = s.GaussianMap.from_colors([[0, 0, 1]], 0.1);"
        "s.Renderer(scene).render(s.PinholeCamera.from_fov(8, 8, 60), numpy.eye(4)); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    with pytest.raises(InputError, match="CUDA cannot be used"):
        Renderer(cloud_map(10, 0), device="cuda")
