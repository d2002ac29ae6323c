import numpy as np
import pytest

from splatnav_ns.planning import PlanningError
from splatnav_ns.planning.certificate import Request, certify
from splatnav_ns.planning.drafting.swerving import swerves
from splatnav_ns.planning.optimize.task import Task
from tests.planning.worlds import GOAL, START, assert_sound, planner_in, positions


def motion_at(plan, t):
    state = plan.trajectory.sample(t)
    return state.position, {"velocity": state.velocity, "acceleration": state.acceleration}


@pytest.mark.parametrize("reuse", [False, True])
def test_replanning_five_times_a_second_arrives_on_time(two_rooms, door_planner, door_plan, reuse):
    plan, flown = door_plan, 0.0
    while plan.trajectory.duration > 0.2:
        position, motion = motion_at(plan, 0.2)
        plan, flown = door_planner.plan(position, GOAL, previous=plan if reuse else None, **motion), flown + 0.2
        assert_sound(plan, two_rooms, door_planner, position, GOAL, **motion)
        assert flown < door_plan.trajectory.duration + 1


@pytest.mark.parametrize("share", [0.1, 0.35, 0.5, 0.8])
def test_turning_back(two_rooms, door_planner, door_plan, share):
    position, motion = motion_at(door_plan, share * door_plan.trajectory.duration)
    assert_sound(door_planner.plan(position, START, **motion), two_rooms, door_planner, position, START, **motion)


def test_a_corrected_position_keeps_the_corridor(two_rooms, door_planner, door_plan):
    position, motion = motion_at(door_plan, 1.0)
    position = position + np.array([0.02, 0.03, -0.02])
    plan = door_planner.plan(position, GOAL, previous=door_plan, **motion)
    assert_sound(plan, two_rooms, door_planner, position, GOAL, **motion)
    assert plan.corridor[-1] is door_plan.corridor[-1]


@pytest.mark.parametrize("before_the_end", [1e-3, 1e-7, 0.0])
@pytest.mark.parametrize("goal", [GOAL, START])
def test_replanning_on_arrival(two_rooms, door_planner, door_plan, before_the_end, goal):
    position, motion = motion_at(door_plan, door_plan.trajectory.duration - before_the_end)
    plan = door_planner.plan(position, goal, previous=door_plan, **motion)
    assert_sound(plan, two_rooms, door_planner, position, goal, **motion)


def test_a_new_keep_out_ends_the_reuse(two_rooms, door_planner, door_plan):
    position, motion = motion_at(door_plan, 0.5)
    box = door_planner.add_keep_out([0.9, -0.6, 0], [1.3, 0.2, 2])
    try:
        plan = door_planner.plan(position, GOAL, previous=door_plan, **motion)
    finally:
        door_planner.remove_keep_out(box)
    gaps = [np.linalg.norm(positions(p) - positions(p).clip(*box), axis=1).min() for p in (door_plan, plan)]
    assert gaps[0] < 0.2 < gaps[1]


@pytest.mark.parametrize("velocity", [(1.5, 0, 0), (0, 1.5, 0), (-0.9, 0, 0.5)])
def test_a_start_at_the_limits(two_rooms, door_planner, velocity):
    motion = {"velocity": velocity, "acceleration": (0, 0, -1)}
    assert_sound(door_planner.plan(START, GOAL, **motion), two_rooms, door_planner, START, GOAL, **motion)


@pytest.mark.parametrize("j_max", [None, 5.0])
def test_a_swerve_stops_where_a_straight_brake_would_not(two_rooms, j_max):
    planner = planner_in(two_rooms, j_max=j_max, seed="rrt")
    state, space = np.array([[-1.1, 0.45, 1], [1.4, 0, 0], [0, 0, 0]]), planner._drafter.space
    assert planner.blockers(state[0], (-0.12, 0.45, 1)) == {"obstacle"}
    stop = next(swerves(space, Task(state, GOAL, planner._limits, 1.5)))
    certify(stop, space, planner._limits, planner.attitudes, Request(state))


def test_a_crash_that_cannot_be_avoided_gets_no_plan(door_planner):
    with pytest.raises(PlanningError, match="unable to turn or stop"):
        door_planner.plan([-0.4, -1.2, 1], GOAL, velocity=[1.4, 0, 0])


@pytest.mark.parametrize("share", [0.0, 0.2, 0.45, 0.7, 0.98, 1.5])
def test_braking(two_rooms, door_planner, door_plan, share):
    t = share * door_plan.trajectory.duration
    position, motion = motion_at(door_plan, t)
    stop = door_planner.brake(door_plan, t)
    assert_sound(stop, two_rooms, door_planner, position, stop.goal, **motion)
    assert stop.length <= 2 * np.linalg.norm(motion["velocity"]) ** 2 / 2 + 0.01
    assert np.linalg.norm(positions(door_plan, 3000) - stop.goal, axis=1).min() < 0.005


@pytest.mark.parametrize("reuse", [False, True])
def test_a_lower_speed_for_one_plan(two_rooms, door_planner, door_plan, reuse):
    position, motion = motion_at(door_plan, 1.6)
    plan = door_planner.plan(position, GOAL, v_max=0.4, previous=door_plan if reuse else None, **motion)
    assert_sound(plan, two_rooms, door_planner, position, GOAL, **motion)
    assert np.linalg.norm(plan.trajectory.sample(np.linspace(3, 20, 200)).velocity, axis=1).max() <= 0.4
