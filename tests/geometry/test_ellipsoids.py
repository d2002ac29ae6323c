import numpy as np
import pytest

from splatnav_ns.geometry.obstacles import Obstacles
from tests.geometry import reference

SHAPES = {
    "ball": (1.0, 1.0, 1.0),
    "plain": (1.0, 0.5, 0.2),
    "needle": (5.0, 1e-5, 1e-6),
    "disc": (3.0, 2.0, 1e-7),
    "huge": (2000.0, 900.0, 40.0),
    "tiny": (1e-6, 2e-7, 1e-8),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_swept_distance_matches_a_search_along_the_segment(shape):
    rng = np.random.default_rng(1)
    radii, mean, quat = np.array(SHAPES[shape]), rng.normal(size=3), rng.normal(size=4)
    directions = rng.normal(size=(300, 3))
    surface = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    a = surface + rng.normal(size=(300, 3)) * 10 ** rng.uniform(-3, 1, (300, 1))
    b = a + rng.normal(size=(300, 3)) * 10 ** rng.uniform(-3, 1, (300, 1))
    b[:40] = a[:40]
    b[40:80, 1:] = a[40:80, 1:]  # Along a needle, and level with a disc.
    rotation = reference.rotations_of(quat)

    found = Obstacles([mean], [quat], [radii]).segment_distance(a @ rotation.T + mean, b @ rotation.T + mean)

    expected = reference.aligned_segment_distance(a, b, radii)
    assert (found <= expected + 1e-9).all()
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_a_segment_that_stops_short_of_its_nearest_approach():
    """K(t) = 9.5 - 6 t + t^2, up to a factor. The paper's shortcut gives 6.5 at the clamped t = 1; the truth is 4.5."""
    ball = Obstacles([[0, 0, 0]], [[1, 0, 0, 0]], [[1, 1, 1]])
    a, b = [-3, np.sqrt(0.5), 0], [-2, np.sqrt(0.5), 0]
    assert ball.segment_distance(a, b) == pytest.approx(np.sqrt(4.5) - 1)
    assert not ball.segment_is_free(a, b, np.sqrt(5.5) - 1)


@pytest.mark.parametrize("shape", ["plain", "needle", "disc"])
def test_distance_under_a_metric_matches_the_stretched_ellipsoid(shape):
    rng = np.random.default_rng(2)
    radii, quat = np.array(SHAPES[shape]), rng.normal(size=4)
    metric = np.diag([1.0, 2.0, 5.0]) @ reference.rotations_of(rng.normal(size=4))
    a, b = rng.normal(size=(2, 100, 3)) * 2

    found = Obstacles([[0, 0, 0]], [quat], [radii]).segment_distance(a, b, metric=tuple(map(tuple, metric)))

    axes, stretched, _ = np.linalg.svd(metric @ reference.rotations_of(quat) * radii)
    expected = reference.aligned_segment_distance(a @ metric.T @ axes, b @ metric.T @ axes, stretched)
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_an_ellipsoid_without_thickness_still_blocks():
    sheet = Obstacles([[0, 0, 0]], [[1, 0, 0, 0]], [[1, 1, 0]])
    assert sheet.distance([0.5, 0, 0.3]) == pytest.approx(0.3)
    assert not sheet.segment_is_free([0.5, 0, 1], [0.5, 0, -1], 0.0)
    assert sheet.raycast([0.5, 0, 1], [0, 0, -2]) == pytest.approx(1.0)
