import numpy as np
import pytest
from scipy.stats import chi2

from splatnav_ns.errors import InputError
from splatnav_ns.localization.filtering.projection import project_into_polytope

RADIUS = np.sqrt(chi2.ppf(0.95, 3))
CUBE = (np.vstack([np.eye(3), -np.eye(3)]), np.ones(6))


def test_an_estimate_well_inside_is_left_alone():
    mean, covariance = project_into_polytope(np.zeros(3), 0.01 * np.eye(3), *CUBE)
    assert not mean.any() and np.array_equal(covariance, 0.01 * np.eye(3))


@pytest.mark.parametrize("x", [0.9, 1.3])
def test_matches_a_brute_force_search_against_one_face(x):
    sigmas = np.linspace(1e-4, 0.1, 100_000)
    divergences = ((1 - RADIUS * sigmas - x) ** 2 + sigmas**2) / 0.01 - 2 * np.log(sigmas)
    best = sigmas[np.argmin(divergences)]
    mean, covariance = project_into_polytope(np.array([x, 0, 0]), 0.01 * np.eye(3), *CUBE)
    np.testing.assert_allclose(mean, (1 - RADIUS * best, 0, 0), atol=1e-4)
    np.testing.assert_allclose(covariance, np.diag([best**2, 0.01, 0.01]), atol=1e-5)


def test_the_ellipsoid_ends_inside_from_near_and_far():
    rng = np.random.default_rng(0)
    for sigma in np.geomspace(1e-3, 1, 20):
        root = sigma * (rng.normal(size=(3, 3)) / 3 + np.eye(3))
        mean, covariance = project_into_polytope(rng.uniform(-2, 2, 3), root @ root.T, *CUBE)
        assert (np.abs(mean) + RADIUS * np.sqrt(np.diag(covariance)) < 1 + 1e-5).all()


def test_an_empty_polytope_is_refused():
    with pytest.raises(InputError, match="no interior"):
        project_into_polytope(np.zeros(3), np.eye(3), CUBE[0], -np.ones(6))
