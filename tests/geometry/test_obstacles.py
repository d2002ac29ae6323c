import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.obstacles import Obstacles
from tests.geometry import reference


def clutter(count, seed=0):
    rng = np.random.default_rng(seed)
    means = rng.uniform(-4, 4, (count, 3))
    means[::50] *= 1e4
    means[1::7] = means[1:2]
    return means, rng.normal(size=(count, 4)), 10 ** rng.uniform(-4, 0, (count, 3))


@pytest.mark.parametrize("count", [1, 8, 9, 700])
def test_distance_matches_brute_force(count):
    ellipsoids, points = clutter(count), np.random.default_rng(1).uniform(-5, 5, (60, 3))
    obstacles, expected = Obstacles(*ellipsoids), reference.distances(points, *ellipsoids)
    np.testing.assert_allclose(obstacles.distance(points), expected, atol=1e-8)
    np.testing.assert_allclose(obstacles.distance(points, limit=0.4), np.minimum(expected, 0.4), atol=1e-8)
    np.testing.assert_array_equal(obstacles.is_free(points, 0.4), expected > 0.4)


def test_the_index_finds_what_a_scan_of_single_ellipsoids_finds():
    ellipsoids = clutter(300)
    a, b = np.random.default_rng(2).uniform(-5, 5, (2, 400, 3))
    singles = [Obstacles([m], [q], [s]) for m, q, s in zip(*ellipsoids, strict=True)]
    obstacles, expected = Obstacles(*ellipsoids), np.min([one.segment_distance(a, b) for one in singles], axis=0)
    np.testing.assert_allclose(obstacles.segment_distance(a, b), expected, atol=1e-10)
    np.testing.assert_array_equal(obstacles.segment_is_free(a, b, 0.1), expected > 0.1)


def test_a_ray_is_free_until_it_hits():
    obstacles = Obstacles(*clutter(700))
    origins, directions = np.random.default_rng(3).uniform(-4, 4, (2, 300, 3))
    directions[:30] = [0, 0, 1]
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    reach = obstacles.raycast(origins, directions, 6.0)
    hit = np.isfinite(reach)
    assert 20 < hit.sum() < 280
    assert obstacles.distance(origins[hit] + reach[hit, None] * units[hit]).max() < 1e-8
    ends = origins + (np.minimum(reach, 6.0) - 1e-4)[:, None] * units
    assert obstacles.segment_is_free(origins, ends, 0.0)[reach > 0].all()


def test_results_take_the_shape_of_the_batch():
    obstacles = Obstacles(*clutter(20))
    assert isinstance(obstacles.distance([0, 0, 0]), float)
    assert obstacles.is_free(np.zeros((4, 5, 3)), 0.1).shape == (4, 5)
    assert obstacles.segment_is_free([0, 0, 0], np.ones((7, 3)), 0.1).shape == (7,)
    assert obstacles.distance(np.empty((0, 3))).shape == (0,)


def test_no_ellipsoids_leave_everything_free():
    nothing = Obstacles(np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 3)))
    assert nothing.distance([0, 0, 0]) == nothing.raycast([0, 0, 0], [1, 0, 0]) == np.inf


@pytest.mark.parametrize("points", [[0, 0], [0, 0, np.nan], "here", 1.0])
def test_unusable_points_are_refused(points):
    with pytest.raises(InputError, match="finite numbers"):
        Obstacles(*clutter(5)).distance(points)


@pytest.mark.parametrize(("quat", "axes"), [([0, 0, 0, 0], [1, 1, 1]), ([1, 0, 0, 0], [1, np.nan, 1])])
def test_unusable_ellipsoids_are_refused(quat, axes):
    with pytest.raises(InputError, match="Remove it"):
        Obstacles([[0, 0, 0]], [quat], [axes])
