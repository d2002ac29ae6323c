import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import load_map
from splatnav_ns.rendering import Renderer
from splatnav_ns.rendering.coverage import survey_poses
from tests.localization.rooms import CAMERA, joined
from tests.scenes import random_map


def test_cameras_stand_upright_inside_every_room_and_not_between_them(room):
    scene = joined(room, room.transformed(make_transform(translation=(7, 5, 0))))
    poses = survey_poses(scene)
    positions = poses[:, :3, 3]
    inside = [
        ((positions > np.add(low, 0.2)) & (positions < np.add(low, (3.8, 3.8, 2.3)))).all(axis=1)
        for low in ((0, 0, 0), (7, 5, 0))
    ]
    assert (inside[0] | inside[1]).all() and min(map(np.sum, inside)) >= 16
    np.testing.assert_allclose(poses[:, 2, 0], 0, atol=1e-9)
    assert (poses[:, 2, 1] < -0.8).all()


def test_count_is_a_limit_and_units_do_not_matter(room):
    assert 4 <= len(survey_poses(room, 10)) <= 10
    large = survey_poses(room.transformed(make_transform(128 * np.eye(3))))
    assert abs(len(large) / len(survey_poses(room)) - 1) < 0.3


def test_an_object_is_seen_from_outside(data_dir):
    plant = load_map(data_dir / "formats" / "plant.splat", up="-y")
    renderer, camera = Renderer(plant), CAMERA.resized(40, 30)
    covered = np.array([renderer.render(camera, pose).alpha.mean() for pose in survey_poses(plant, 24)])
    assert np.sum((covered > 0.03) & (covered < 0.8)) >= 10


def test_a_single_gaussian_is_circled():
    scene = random_map(1)
    for pose in survey_poses(scene, 8):
        towards = scene.means[0] - pose[:3, 3]
        assert pose[:3, 2] @ towards > 0.99 * np.linalg.norm(towards) > 0


def test_every_room_of_a_real_flat_is_covered(flat, data_dir):
    visited = np.loadtxt(data_dir / "scenes" / "flat_queries.csv", delimiter=",", skiprows=1).reshape(-1, 3)
    positions = survey_poses(flat, 800)[:, :3, 3]
    assert cKDTree(positions).query(visited)[0].max() < 1.5
    assert positions[:, 2].min() > -0.7 and positions[:, 2].max() < 2
