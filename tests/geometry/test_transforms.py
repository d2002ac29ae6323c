import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import InputError, PinholeCamera
from splatnav_ns.geometry import transforms

ROTATIONS = Rotation.from_quat(np.random.default_rng(0).normal(size=(20, 4)))
QUATS = np.roll(ROTATIONS.as_quat(), 1, axis=1)


def test_quaternions_agree_with_scipy():
    np.testing.assert_allclose(transforms.quats_to_matrices(2 * QUATS), ROTATIONS.as_matrix(), atol=1e-12)
    turned = transforms.rotate_quats(ROTATIONS[3].as_matrix(), QUATS)
    np.testing.assert_allclose(transforms.quats_to_matrices(turned), (ROTATIONS[3] * ROTATIONS).as_matrix(), atol=1e-12)


def test_inverse_and_error():
    for rotation in ROTATIONS:
        T = transforms.make_transform(rotation.as_matrix(), (3, 0, 4))
        np.testing.assert_allclose(transforms.invert(T) @ T, np.eye(4), atol=1e-12)
        assert transforms.pose_error(np.eye(4), T) == pytest.approx((5, np.degrees(rotation.magnitude())))


def test_a_camera_sees_up_as_up_and_right_as_right():
    camera = PinholeCamera.from_fov(200, 100, 90)
    T_camera_map = transforms.invert(transforms.look_at((0, 0, 1), (2, 0, 1)))
    points = transforms.transform_points(T_camera_map, [(2, 0, 1), (2, -2, 1), (2, 0, 2)])
    np.testing.assert_allclose(camera.project(points), [(100, 50), (200, 50), (100, 0)], atol=1e-9)
    np.testing.assert_allclose(camera.unproject(camera.project(points), points[:, 2]), points, atol=1e-9)


def test_an_absurd_image_is_refused():
    with pytest.raises(InputError, match="above the limit"):
        PinholeCamera.from_fov(100_000, 100_000, 90)
