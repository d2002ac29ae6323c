import shutil
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.geometry.transforms import make_transform, transform_pose
from splatnav_ns.localization import Localizer, store_landmarks
from splatnav_ns.localization.photos.storage import load_landmarks
from splatnav_ns.maps.sidecar import find_sidecar
from tests.localization.rooms import CAMERA, POSE, assert_near, photo_of


@pytest.fixture
def scene(photographed, tmp_path):
    views = [replace(view, photo=tmp_path / view.photo.name) for view in photographed.views[3:8]]
    for view in views:
        shutil.copy(photographed.views[0].photo.with_name(view.photo.name), view.photo)
    return replace(photographed, views=tuple(views), source=tmp_path / "room.ply")


def test_landmarks_outlive_the_photos_and_a_calibration(scene, world):
    store_landmarks(scene.transformed(make_transform(0.3 * yaw_rotation(-2.0), (1, 2, 3))))
    for view in scene.views:
        view.photo.unlink()
    assert store_landmarks(scene) is None
    T_new_map = make_transform(40 * yaw_rotation(1.0), (100, -40, 7))
    found = Localizer(scene.transformed(T_new_map), CAMERA).localize(photo_of(world, POSE))
    assert_near(found, transform_pose(T_new_map, POSE), metres=40 * 0.02, degrees=0.4)


def test_a_damaged_file_is_made_again_without_a_damaged_photo(scene, capsys):
    assert len(load_landmarks(scene).poses) == 5
    stored = find_sidecar(scene.source, "landmarks.npz")
    stored.write_bytes(stored.read_bytes()[:500])
    scene.views[0].photo.write_text("not a photo")
    assert len(load_landmarks(scene).poses) == 4
    assert "without 1 of the 5 photos" in " ".join(capsys.readouterr().err.split())


def test_masked_pixels_give_no_landmarks(scene, tmp_path):
    write_image(mask := tmp_path / "mask.png", np.tile(np.uint8(255) * (np.arange(320) < 200)[:, None], (240, 1, 3)))
    landmarks = store_landmarks(replace(scene, views=tuple(replace(view, mask=mask) for view in scene.views)))
    assert 180 < landmarks.pixels[:, 0].max() < 200


def test_photos_from_one_spot_give_none_and_are_tried_once(scene, capsys):
    still = replace(scene, views=scene.views[:1] * 3)
    assert load_landmarks(still) is None and load_landmarks(still) is None
    assert capsys.readouterr().err.count("Finding landmarks") == 1
