import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import Calibration, camera_mount

SENSOR = PinholeCamera(320, 240, 200.0, 204.0, 163.0, 118.0)


def radial_tangential(x, y, k1, k2, p1, p2):
    r2 = x * x + y * y
    gain = 1 + k1 * r2 + k2 * r2**2
    return x * gain + 2 * p1 * x * y + p2 * (r2 + 2 * x * x), y * gain + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y


def fisheye(x, y, *k):
    theta = np.arctan(np.hypot(x, y))
    gain = theta * (1 + sum(value * theta ** (2 * order + 2) for order, value in enumerate(k))) / np.hypot(x, y)
    return x * gain, y * gain


@pytest.mark.parametrize("enlarged", [1, 2])
@pytest.mark.parametrize(
    ("model", "lens", "distortion"),
    [
        ("radial-tangential", radial_tangential, (-0.28, 0.07, 0.002, -0.001)),
        ("radial-tangential", radial_tangential, (0.2, 0.0, 0.0, 0.0)),
        ("fisheye", fisheye, (0.03, -0.01, 0.002, 0.0)),
        ("fisheye", fisheye, (0.0, 0.0, 0.0, 0.0)),
    ],
)
def test_each_rectified_pixel_comes_from_where_the_lens_put_it(model, lens, distortion, enlarged):
    def centres(scale):
        return np.stack(np.meshgrid(np.arange(320 * scale), np.arange(240 * scale)), axis=-1) + 0.5

    calibration = Calibration(SENSOR, distortion, model)
    own_coordinates = (centres(enlarged) / enlarged).astype(np.float32)
    rays = calibration.camera.unproject(centres(1), np.ones((240, 320)))
    expected = np.stack(lens(rays[..., 0], rays[..., 1], *distortion), axis=-1) * (200, 204) + (163, 118)
    assert (expected >= 0).all() and (expected <= (320, 240)).all()
    np.testing.assert_allclose(calibration.rectify(own_coordinates)[1:-1, 1:-1], expected[1:-1, 1:-1], atol=0.03)


def test_other_sizes_are_rescaled_only_if_the_shape_agrees():
    calibration = Calibration(PinholeCamera.from_fov(1920, 1080, 70))
    assert calibration.resized(854, 480).camera.fx == pytest.approx(calibration.camera.fx * 854 / 1920)
    for width, height in ((640, 480), (1080, 1920), (848, 480)):
        with pytest.raises(InputError, match=f"{width}x{height}.*1920x1080"):
            calibration.rectify(np.zeros((height, width, 3), np.uint8))


def test_mount_angles_turn_the_optical_axis_as_documented():
    np.testing.assert_allclose(Calibration(SENSOR).T_body_camera[:3, :3], [[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    np.testing.assert_allclose(camera_mount(roll_pitch_yaw=(0, 90, 0))[:3, 2], (0, 0, -1), atol=1e-12)
    np.testing.assert_allclose(camera_mount((1, 2, 3), (0, 0, 90))[:3, 2:], [[0, 1], [1, 2], [0, 3]], atol=1e-12)


def test_a_wrong_number_of_coefficients_is_refused():
    with pytest.raises(InputError, match="4 finite coefficients"):
        Calibration(SENSOR, (0.1, 0.2), "fisheye")
