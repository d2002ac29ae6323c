"""The preferred clearance, and the limits on jerk and yaw rate, judged by dense samples."""

import numpy as np
import pytest

from splatnav_ns.planning import CertificateError
from tests.planning.worlds import GOAL, START, assert_sound, beads, planner_in, wall


def sampled(plan, count=2000):
    return plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, count))


def moving(plan, t):
    state = plan.trajectory.sample(t)
    return state.position, {"velocity": state.velocity, "acceleration": state.acceleration}


def yaw_rate(plan):
    return np.abs(np.diff(np.unwrap(sampled(plan).yaw))).max() * 1999 / plan.trajectory.duration


def test_the_preferred_clearance_is_kept_where_there_is_room(two_rooms, door_plan):
    planner = planner_in(two_rooms, preferred_clearance=0.2)
    plan = planner.plan(START, GOAL)
    assert assert_sound(plan, two_rooms, planner, START, GOAL) > 0.18 > 0.05 > door_plan.min_clearance
    assert plan.length < 1.12 * door_plan.length
    for _ in range(8):  # Replanning does not wear it away.
        position, motion = moving(plan, 0.4)
        plan = planner.plan(position + np.array([0, 0, 1e-3]), GOAL, previous=plan, **motion)
        assert plan.min_clearance > 0.17


def test_a_narrow_door_is_taken_in_the_middle_and_slowly():
    scene = beads(wall(door=0.56))
    planner = planner_in(scene, preferred_clearance=0.25)
    plan = planner.plan(START, GOAL)
    assert assert_sound(plan, scene, planner, START, GOAL) > 0.04  # Of 0.08.
    state = sampled(plan)
    speeds = np.linalg.norm(state.velocity, axis=1)
    assert speeds[np.abs(state.position[:, 0]).argmin()] < 0.6 * 1.5 < speeds.max()


def test_a_smaller_radius_still_leaves_the_margin(two_rooms):
    planner, start = planner_in(two_rooms, preferred_clearance=0.2), [-0.17, -1.2, 1.0]
    assert_sound(planner.plan(start, GOAL, radius=0.1), two_rooms, planner, start, GOAL, radius=0.1)


@pytest.mark.parametrize("j_max", [0.2, 2.0, 20.0])
def test_the_jerk_is_limited_in_plans_replans_and_stops(two_rooms, door_plan, j_max):
    planner = planner_in(two_rooms, j_max=j_max)
    plan = planner.plan(START, GOAL)
    straight = (32 * plan.length / j_max) ** (1 / 3)  # The least time for that length, were it not bent.
    assert plan.trajectory.duration < 1.5 * max(straight, door_plan.trajectory.duration)
    t = plan.trajectory.duration / 4
    position, motion = moving(plan, t)
    back = planner.plan(position, START, previous=plan, **motion)
    assert_sound(back, two_rooms, planner, position, START, **motion)
    for each in (plan, back, planner.brake(plan, t)):
        assert np.linalg.norm(sampled(each).jerk, axis=1).max() <= j_max
    if j_max < 1:
        with pytest.raises(CertificateError, match="jerk"):
            planner.check(door_plan)


def test_the_yaw_rate_is_limited_also_across_plans_and_files(two_rooms, door_plan, tmp_path):
    planner = planner_in(two_rooms, yaw_rate_max=0.3)
    plan = planner.plan(START, GOAL)
    assert yaw_rate(plan) <= 0.3 + 1e-9 < yaw_rate(door_plan)
    t = plan.trajectory.duration - 0.5
    position, motion = moving(plan, t)
    turned = planner.plan(position, GOAL, previous=plan, goal_yaw=2.5, **motion)
    turned.save(tmp_path / "plan.npz")
    for each in (turned, planner.load_plan(tmp_path / "plan.npz")):
        np.testing.assert_allclose(sampled(each).yaw[[0, -1]], [plan.trajectory.sample(t).yaw, 2.5], atol=1e-4)
        assert yaw_rate(each) <= 0.3 + 1e-9
    door_plan.save(tmp_path / "plain.npz")
    assert [np.load(tmp_path / name)["version"] for name in ("plain.npz", "plan.npz")] == [1, 2]
