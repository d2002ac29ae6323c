import numpy as np
import pytest

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.obstacles import map_obstacles
from tests.scenes import box_room
from viewer_panels.drawing.pictures import ObstaclePicture, SplatPicture

CAMERA = PinholeCamera.from_fov(81, 131, 50)
ROOM = box_room()


def pictures(scene, cut=None, sigma=1.0):
    splats = SplatPicture(scene, cut=cut)
    return splats, ObstaclePicture(map_obstacles(scene, sigma), splats, cut)


@pytest.mark.parametrize("target", [(4, 2, 1), (3.7, 0, 1.4), (3, 3, 0), (0.5, 0.6, 2.5)])
def test_a_click_finds_the_wall_even_at_a_slant(target):
    for picture in pictures(ROOM, sigma=1.5):
        assert np.linalg.norm(picture.surface(look_at((0.4, 0.5, 1.2), target)) - target) < 0.04


def test_a_click_passes_what_is_cut_away_and_misses_what_is_not_there():
    down, up = look_at((1, 1, 6), (2, 2, 0)), look_at((2, 2, 1), (2.2, 2, 2.5))
    for whole, cut in zip(pictures(ROOM, sigma=1.5), pictures(ROOM, 2.0, 1.5), strict=True):
        assert whole.surface(down)[2] == pytest.approx(2.5, abs=0.01)
        np.testing.assert_allclose(cut.surface(down), (2, 2, 0), atol=0.01)
        assert cut.surface(up) is None
        assert np.isinf(pictures(ROOM, -1.0)[0].draw(CAMERA, down)[1]).all()
        assert whole.surface(look_at((1, 1, 6), (1, 9, 6))) is None


def test_a_click_through_a_faint_floater_lands_on_a_surface_and_not_between_the_two():
    scene = GaussianMap.from_colors([(1, 0, 0), (3, 0, 0)], (0.01, 0.5, 0.5), opacities=(0.3, 1.0))
    np.testing.assert_allclose(SplatPicture(scene).surface(look_at((0, 0, 0), (1, 0, 0))), (3, 0, 0), atol=1e-3)


@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_an_ellipsoid_is_drawn_at_its_true_size_even_if_the_splat_is_invisible(sigma):
    scene = GaussianMap.from_colors([(3, 0, 0)], 0.4, opacities=0.001)
    image, depth = pictures(scene, sigma=sigma)[1].draw(CAMERA, look_at((0, 0, 0), (1, 0, 0)))
    assert depth.min() == pytest.approx(3 - 0.4 * sigma)
    radius = CAMERA.fx * np.tan(np.arcsin(0.4 * sigma / 3))
    assert np.isfinite(depth).sum() == pytest.approx(np.pi * radius**2, rel=0.03)
    red, green, _ = image[65, 40].astype(int)
    assert red > 2 * green


def test_relevant_gaussians_glow_and_the_others_are_dimmed():
    scene = GaussianMap.from_colors([(3, 0, 1), (3, 0, -1)], 0.3, 0.6)
    pose = look_at((0, 0, 0), (1, 0, 0))
    plain = SplatPicture(scene).draw(CAMERA, pose)[0].astype(int)
    painted = SplatPicture(scene, relevancy=np.array([0.9, 0.4])).draw(CAMERA, pose)[0].astype(int)
    assert painted[36, 40, 0] > plain[36, 40, 0] + 30 and (painted[94, 40] < plain[94, 40] - 20).all()
