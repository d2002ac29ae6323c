from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import Renderer
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform
from splatnav_ns.maps import TrainingView
from splatnav_ns.semantics.views import PosedImage, choose_views
from tests.semantics.rooms import room

CAMERA = PinholeCamera(64, 48, 50, 55, 30, 26)


@pytest.fixture(scope="module")
def renderer():
    return Renderer(room())


def test_a_place_that_was_filmed_briefly_is_not_thinned_away(renderer):
    at_the_table = [TrainingView(CAMERA, look_at((1.5, 0.01 * step, 1.5), (0, 0, 0.5))) for step in range(7)]
    views = [*at_the_table[:3], TrainingView(CAMERA, look_at((1.5, 0, 1.5), (3, 0, 0.5))), *at_the_table[3:]]
    assert 3 in choose_views(renderer, views, 2)
    assert choose_views(None, views, 2) == [0, 7]


@pytest.mark.parametrize("roll", [0, 80, 180, -100])
def test_an_image_on_its_side_is_turned_upright_with_its_camera(renderer, roll):
    turn = make_transform(Rotation.from_euler("z", roll, degrees=True).as_matrix())
    image = PosedImage.from_render(renderer, CAMERA, look_at((1.5, 1, 1.2), (0, 0, 0.5)) @ turn).upright()
    assert image.T_map_camera[2, 1] < -0.8
    np.testing.assert_allclose(image.read(), renderer.render(image.camera, image.T_map_camera).image, atol=3)


def test_photos_are_read_at_full_size_however_small_they_were_in_training(tmp_path):
    stripes = np.zeros((192, 256, 3), np.uint8)
    stripes[:, ::2] = 255
    write_image(tmp_path / "images" / "a.png", stripes)
    write_image(tmp_path / "images_4" / "a.png", np.full((48, 64, 3), 128, np.uint8))
    write_image(tmp_path / "images_2" / "a.png", np.zeros((192, 256, 3), np.uint8))
    view = TrainingView(CAMERA, np.eye(4), tmp_path / "images_4" / "a.png")
    image = PosedImage.from_photo(view, 1000)
    np.testing.assert_array_equal(image.read(), stripes)
    assert image.camera == CAMERA.resized(256, 192)
    assert PosedImage.from_photo(view, 96).read().shape == (96, 128, 3)
    another_capture = replace(view, photo=tmp_path / "images_2" / "a.png")
    assert not PosedImage.from_photo(another_capture, 1000).read().any()
