import numpy as np
from scipy.interpolate import BSpline

from splatnav_ns.planning import Trajectory
from splatnav_ns.planning.optimize.spline import Spline

RNG = np.random.default_rng(0)
SPLINE = Spline(RNG.normal(size=(3, 3)), RNG.normal(size=3), RNG.normal(size=(11, 3)), RNG.uniform(0.2, 2, 14))


def test_samples_and_derivatives_up_to_jerk_match_scipy():
    trajectory = Trajectory(SPLINE.control_points(), SPLINE.durations)
    curve = BSpline(np.pad(trajectory.knots, 3, "edge"), SPLINE._de_boor(SPLINE.durations), 3)
    times = np.linspace(0, trajectory.duration, 200, endpoint=False)
    state = trajectory.sample(times)
    for order, values in enumerate([state.position, state.velocity, state.acceleration, state.jerk]):
        np.testing.assert_allclose(values, curve(times, order), atol=1e-9)
    np.testing.assert_allclose(trajectory.derivatives(-1.0)[:3], SPLINE.start, atol=1e-12)
    np.testing.assert_array_equal(trajectory.derivatives(np.inf), [SPLINE.goal, *np.zeros((3, 3))])


def test_the_jacobian_matches_finite_differences():
    groups = np.array([-1, 0, 1, 2, 3, 4, 5, 6, 6, 6, 7, 8, 8, 8])
    values, columns = SPLINE.jacobian(groups)
    for unknown, step in enumerate(1e-6 * np.eye(SPLINE.points.size + 9)):
        expected = (SPLINE.stepped(step, groups).features() - SPLINE.stepped(-step, groups).features()) / 2e-6
        np.testing.assert_allclose((values * (columns == unknown)[:, None, None]).sum(axis=-1), expected, atol=1e-6)
