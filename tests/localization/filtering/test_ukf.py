import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization import PoseFilter
from splatnav_ns.localization.filtering.ukf import pose_difference
from tests.localization.rooms import POSE, pose_at

NOISE = np.diag([0.02**2] * 3 + [0.02**2] * 3)


def moved(pose, error):
    return make_transform(Rotation.from_rotvec(error[3:]).as_matrix() @ pose[:3, :3], pose[:3, 3] + error[:3])


def circling(seconds):
    return pose_at((np.cos(seconds), np.sin(seconds), 1), 90 * seconds)


def test_is_consistent_with_its_own_model_and_beats_the_measurements():
    rng, pose_filter, step = np.random.default_rng(0), PoseFilter(acceleration=0.2, angular_acceleration=0.2), 1 / 30
    pose, velocity, errors, distances = POSE, np.array([0.5, 0, 0, 0, 0, 1.0]), [], []
    for frame in range(600):
        kick = rng.normal(0, 0.2 * np.sqrt(step), 6)
        pose, velocity = moved(pose, (velocity + kick / 2) * step), velocity + kick
        estimate = pose_filter.update(frame * step, moved(pose, rng.normal(0, 0.02, 6)), NOISE)
        errors.append(np.concatenate([pose_difference(estimate.T_map_camera, pose), estimate.velocity - velocity]))
        distances.append(errors[-1] @ np.linalg.solve(estimate.covariance, errors[-1]))
    assert np.std(np.array(errors)[:, :6]) < 0.012
    assert 10.5 < np.mean(distances) < 13.5


def test_odometry_in_another_frame_bridges_a_gap_that_constant_velocity_cannot():
    T_odometry_map, misses = pose_at((5, -3, 2), 70, slope=0.4), []
    for with_odometry in (True, False):
        pose_filter = PoseFilter(angular_acceleration=0.3)
        for seconds in np.arange(0, 2, 0.1):
            estimate = pose_filter.predict(seconds, T_odometry_map @ circling(seconds) if with_odometry else None)
            if seconds < 1:
                pose_filter.update(seconds, circling(seconds), NOISE / 100)
        misses.append(np.abs(pose_difference(estimate.T_map_camera, circling(seconds))).max())
    assert misses[0] < 0.005 and misses[1] > 0.3


def test_a_jump_is_set_aside_until_it_persists():
    pose_filter, far = PoseFilter(), moved(POSE, np.array([2.0, 0, 0, 0, 0, 0]))
    for frame in range(10):
        pose_filter.update(frame / 30, POSE, NOISE)
    assert [pose_filter.update(frame / 30, far, NOISE) for frame in (10, 11)] == [None, None]
    np.testing.assert_allclose(pose_filter.update(12 / 30, far, NOISE).T_map_camera, far)


def test_forgets_after_a_long_silence_and_refuses_to_go_back():
    pose_filter = PoseFilter()
    pose_filter.update(5.0, POSE, NOISE)
    with pytest.raises(InputError, match="order of time"):
        pose_filter.predict(4.0)
    assert pose_filter.predict(60.0) is None


def test_an_excursion_shows_unless_a_polytope_is_given():
    wall = (np.array([[1.0, 0, 0]]), np.array([POSE[0, 3] - 0.05]))
    assert PoseFilter().update(0, POSE, NOISE).T_map_camera[0, 3] == POSE[0, 3]
    estimate = PoseFilter().update(0, POSE, NOISE, polytope=wall)
    assert estimate.T_map_camera[0, 3] + 2.79 * np.sqrt(estimate.covariance[0, 0]) <= wall[1][0]
    assert np.linalg.eigvalsh(estimate.covariance).min() > 0
