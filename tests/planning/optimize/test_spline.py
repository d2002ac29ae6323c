import numpy as np
from scipy.interpolate import BSpline

from splatnav_ns.planning import Trajectory
from splatnav_ns.planning.optimize.spline import JERK, Spline, Unknowns

RNG = np.random.default_rng(0)
SPLINE = Spline(RNG.normal(size=(3, 3)), RNG.normal(size=3), RNG.normal(size=(11, 3)), RNG.uniform(0.2, 2, 14))


def test_samples_and_derivatives_up_to_jerk_match_scipy():
    trajectory = Trajectory(SPLINE.control_points(), SPLINE.durations)
    curve = BSpline(np.pad(trajectory.knots, 3, "edge"), SPLINE.de_boor, 3)
    times = np.linspace(0, trajectory.duration, 200, endpoint=False)
    state = trajectory.sample(times)
    for order, values in enumerate([state.position, state.velocity, state.acceleration, state.jerk]):
        np.testing.assert_allclose(values, curve(times, order), atol=1e-9)
    np.testing.assert_allclose(SPLINE.features[:, JERK], curve(trajectory.knots[:-1], 3), atol=1e-9)
    np.testing.assert_allclose(trajectory.derivatives(-1.0)[:3], SPLINE.start, atol=1e-12)
    np.testing.assert_array_equal(trajectory.derivatives(np.inf), [SPLINE.goal, *np.zeros((3, 3))])


def test_the_jacobian_matches_finite_differences():
    groups = np.array([-1, 0, 1, 2, 3, 4, 5, 6, 6, 6, 7, 8, 8, 8])
    unknowns = Unknowns(np.arange(33).reshape(11, 3), 33 + np.arange(9), groups)
    slopes, columns, widths = SPLINE.jacobian(unknowns)
    used = np.arange(columns.shape[-1]) < widths[..., None]
    for unknown, step in enumerate(1e-6 * np.eye(42)):
        expected = (SPLINE.stepped(step, unknowns).features - SPLINE.stepped(-step, unknowns).features) / 2e-6
        found = (slopes * (used & (columns == unknown))[..., None]).sum(axis=2)
        np.testing.assert_allclose(found, expected, atol=1e-5, rtol=1e-5)
