import numpy as np
import pytest

from splatnav_ns.flight.guidance.paths import Curve, Line
from splatnav_ns.flight.guidance.route import Route
from tests.flight.rig import shared_planner
from tests.flight.room import GOAL, START

DT = 0.01


def flown(route, paces):
    states = []
    for pace in paces:
        route.advance(DT, pace)
        states.append(route.state)
    return [np.array(column) for column in zip(*states, strict=True)]


@pytest.mark.parametrize("seed", range(5))
def test_at_any_pace_it_keeps_to_the_path_and_the_limits(seed):
    trajectory = shared_planner().plan(START, GOAL).trajectory
    route = Route(np.array(START), 1.5)
    route.join(0.0, [trajectory])
    paces = np.repeat(np.random.default_rng(seed).choice([0.0, 0.5, 1.0, 1.0], 25), 45)
    position, velocity, acceleration = flown(route, paces)
    curve = trajectory.sample(np.linspace(0, trajectory.duration, 4000)).position
    assert np.linalg.norm(position[::10, None] - curve, axis=-1).min(axis=1).max() < 1e-3
    assert np.linalg.norm(acceleration, axis=1).max() <= 1.5 + 1e-9
    assert np.abs(np.gradient(position, DT, axis=0) - velocity).max() < 0.01
    assert np.quantile(np.abs(np.gradient(velocity, DT, axis=0) - acceleration), 0.98) < 0.15


def test_braking_is_nearly_as_short_as_the_limit_allows():
    route = Route(np.zeros(3), 1.0)
    route.join(0.0, [Line(np.zeros(3), np.array([20.0, 0, 0]), 1.0, 1.0)])
    position, velocity, _ = flown(route, [1.0] * 1875)
    speed, begun = velocity[-1, 0], position[-1, 0]
    position, velocity, _ = flown(route, [0.0] * 130)
    assert route.at_rest
    assert not velocity[-1].any()
    assert speed**2 / 2 <= position[-1, 0] - begun < speed**2 / 2 + 0.08


def test_a_join_replaces_only_what_follows_it():
    first, route = Line(np.zeros(3), np.ones(3)), Route(np.zeros(3), 1.0)
    route.join(0.0, [first])
    route.join(first.duration, [Line(np.ones(3), np.full(3, 5.0))])
    route.join(first.duration, [Line(np.ones(3), np.full(3, 2.0))])
    np.testing.assert_allclose(route.remaining()[[0, -1]], [np.zeros(3), np.full(3, 2.0)])
    np.testing.assert_allclose(route.sample(first.duration / 2).position, 0.5)


@pytest.mark.parametrize("length", [0.01, 0.5, 30.0])
def test_a_line_reaches_one_of_its_limits(length):
    line = Line(np.zeros(3), np.array([0, 0, length]), 0.4, 0.8)
    _, velocity, acceleration = line.derivatives(np.linspace(0, line.duration, 2001))
    assert max(np.abs(velocity).max() / 0.4, np.abs(acceleration).max() / 0.8) == pytest.approx(1, abs=1e-4)


def test_a_curve_is_the_trajectory_that_it_was_made_from():
    trajectory = shared_planner().plan(START, GOAL).trajectory
    times = np.append(np.linspace(-1, trajectory.duration + 1, 200), trajectory.knots)
    curve = Curve(trajectory.control_points, trajectory.durations)
    np.testing.assert_allclose(curve.derivatives(times), trajectory.derivatives(times)[:3], atol=1e-9)
