import cv2
import numpy as np
import pytest

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens, sensor_pixels, widest_camera

SENSOR = PinholeCamera(160, 120, 100.0, 102.0, 82.0, 59.0)
POINTS = np.random.default_rng(0).uniform((-1, -1, 1), (1, 1, 2), (50, 3))


def test_the_rational_model_is_opencvs_with_all_its_fourteen_coefficients():
    coefficients = np.random.default_rng(1).normal(0, 0.03, 14)
    expected = cv2.projectPoints(POINTS, np.zeros(3), np.zeros(3), SENSOR.K, coefficients)[0][:, 0]
    np.testing.assert_allclose(Lens(SENSOR, "rational", tuple(coefficients)).project(POINTS), expected, atol=1e-9)


@pytest.mark.parametrize(("model", "coefficients"), [("fisheye", (0,) * 4), ("brown", (-0.1, 0.01, 0, 0, 0, 0))])
def test_the_widest_camera_is_filled_and_reaches_the_sensors_edge(model, coefficients):
    lens = Lens(SENSOR, model, coefficients)
    pixels, recorded = sensor_pixels(lens, widest_camera(lens))
    assert recorded.all() and widest_camera(lens).fx < SENSOR.fx
    assert 0 <= min(pixels.min(), ((160, 120) - pixels).min()) < 0.5


def test_nothing_is_recorded_outside_the_sensor_or_its_circle_or_where_a_polynomial_folds_back():
    rays = np.array([[0.2, 0, 1], [0.7, 0, 1], [1.3, 0, 1]])
    assert Lens(SENSOR).records(rays).tolist() == [True, True, False]
    assert Lens(SENSOR, image_circle=0.3).records(rays).tolist() == [True, False, False]
    folding = Lens(SENSOR, "brown", (-0.5, 0, 0, 0, 0, 0))
    assert 82 < folding.project(rays)[2, 0] < 160
    assert folding.records(rays).tolist() == [True, True, False]
