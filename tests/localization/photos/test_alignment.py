from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization import Localizer, result
from splatnav_ns.localization.photos.alignment import Aligner
from splatnav_ns.localization.result import Localization
from tests.localization.rooms import CAMERA, POSE, assert_near, filmed, photo_of


@pytest.mark.parametrize(
    ("points", "metres_off", "status"),
    [(30, 0.005, result.OK), (30, 0.1, result.UNCERTAIN), (30, None, result.DISAGREES), (60, None, result.OK)],
    ids=["confirmed", "ends elsewhere", "refused", "ample"],
)
def test_a_pose_on_few_points_must_come_back(by_photos, world, monkeypatch, points, metres_off, status):
    photo = by_photos.prepare(photo_of(world, POSE))
    found = by_photos.align(photo, POSE)
    first = replace(found, inlier_pixels=found.inlier_pixels[:points], inlier_points=found.inlier_points[:points])
    second = Localization(result.DISAGREES)
    if metres_off is not None:
        second = replace(found, T_map_camera=found.T_map_camera @ make_transform(translation=(metres_off, 0, 0)))
    outcomes = iter([first, second])
    monkeypatch.setattr(Aligner, "_align_once", lambda *_: next(outcomes))
    assert by_photos.align(photo, POSE).status == status


def test_the_covariance_grows_with_the_distance_from_the_photos(by_photos, world):
    marks, found = by_photos.landmarks, by_photos.align(by_photos.prepare(photo_of(world, POSE)), POSE)
    highest = marks.poses[marks.poses[:, 2, 3].argmax(), :3, 3]
    np.testing.assert_allclose(marks.covariance_at(highest, 2.0), marks.map_covariance)
    added = marks.covariance_at(np.add(highest, (0, 0, 1)), 2.0) - marks.map_covariance
    np.testing.assert_allclose(np.sqrt(np.diag(added)), [0.012] * 3 + [0.006] * 3)
    assert (np.diag(found.covariance) > np.diag(marks.covariance_at(POSE[:3, 3], 10.0))).all()


def test_photos_serve_a_camera_with_a_quarter_of_their_focal_length(room, world, tmp_path):
    sharp, coarse, views = CAMERA.resized(800, 600), CAMERA.resized(200, 150), filmed(room, tmp_path)
    for view in views:
        write_image(view.photo, photo_of(world, view.T_map_camera, sharp))
    localizer = Localizer(replace(room, views=views), coarse)
    found = localizer.align(localizer.prepare(photo_of(world, POSE, coarse)), POSE)
    assert_near(found, POSE, metres=0.04, degrees=0.8)
