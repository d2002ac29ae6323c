"""The benchmark's judge must be able to find a fault."""

from benchmarks.planning.brute_force import Judge
from splatnav_ns.planning import Ellipsoid
from tests.planning.worlds import GOAL, START, planner_in


def test_the_judge_passes_a_sound_plan_and_catches_others(two_rooms, door_planner, door_plan):
    judge, state = Judge(two_rooms), [START, (0, 0, 0), (0, 0, 0)]
    assert judge.faults(door_planner, door_plan, state, GOAL) == []
    assert judge.faults(door_planner, door_plan, state, START) == ["ends"]
    for options, faults in (
        ({"v_max": 0.5}, ["limits"]),
        ({"radius": 0.21 + door_plan.min_clearance}, ["contact"]),
        ({"robot": Ellipsoid((0.1, 0.35, 0.1))}, ["contact"]),
        ({"robot": Ellipsoid((0.1, 0.1, 0.35))}, []),
    ):
        assert judge.faults(planner_in(two_rooms, seed="rrt", **options), door_plan, state, GOAL) == faults
