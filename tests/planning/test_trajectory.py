import numpy as np
import pytest

from tests.planning.worlds import GOAL, START


def test_the_nose_points_along_the_path_without_jumps(door_planner):
    trajectory = door_planner.plan(GOAL, START).trajectory  # Its heading passes through pi.
    state = trajectory.sample(np.arange(0, trajectory.duration + 1, 0.01))
    moving = np.linalg.norm(state.velocity, axis=1) > 0.2
    heading = np.arctan2(state.velocity[:, 1], state.velocity[:, 0])
    np.testing.assert_allclose(np.exp(1j * state.yaw)[moving], np.exp(1j * heading)[moving], atol=0.01)
    assert np.abs(np.diff(np.exp(1j * state.yaw))).max() < 0.03


def test_it_arrives_with_the_yaw_asked_for(door_planner):
    assert door_planner.plan(START, GOAL, goal_yaw=2.0).trajectory.sample(99.0).yaw == pytest.approx(2.0)


def test_the_rest_of_a_plan_is_the_same_motion(door_plan):
    times = np.linspace(0, 9, 100)
    rest = door_plan.after(1.234).trajectory
    np.testing.assert_allclose(rest.derivatives(times), door_plan.trajectory.derivatives(times + 1.234), atol=1e-8)
