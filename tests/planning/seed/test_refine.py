import numpy as np
import pytest

from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import NoRouteError
from splatnav_ns.planning.seed import finders, refine
from splatnav_ns.planning.seed.search import path_between
from tests.planning.worlds import BEAD, GOAL, START, assert_sound, beads, planner_in, wall

LOW = [[-3, -2, 0.6], [3, 2, 1.1]]


def plan_that_needs_refining(scene, start=START, goal=GOAL, **options):
    planner = planner_in(scene, **{"bounds": LOW, **options})
    space, finder = planner._drafter.space, planner._drafter.finder
    assert path_between(space, finder.with_keep_outs, np.array(start), np.array(goal)) is None
    plan = planner.plan(start, goal)
    assert_sound(plan, scene, planner, start, goal)
    return plan


@pytest.mark.parametrize("door", [0.46, 0.425])
def test_a_door_that_the_grid_closes(door):
    plan_that_needs_refining(beads(wall(door=door, at=0.85)))


def test_two_such_doors_with_a_large_room_between():
    plan = plan_that_needs_refining(beads(wall(-1.4, door=0.46, at=0.85), wall(1.4, door=0.46, at=-0.35)))
    assert plan.length < 8


def test_only_the_places_where_regions_meet_are_refined_when_a_region_is_large(monkeypatch):
    monkeypatch.setattr(refine, "_NODES_PER_LEVEL", 50_000)
    plan_that_needs_refining(beads(wall(door=0.46, at=0.85)))


def tunnel(y=0.05):
    x, z = np.arange(-2, 2, 0.04), np.arange(0.3, 1.4, 0.04)
    return np.stack(np.meshgrid(x, [y - 0.23 - BEAD, y + 0.23 + BEAD], z), axis=-1).reshape(-1, 3)


def test_a_start_deep_in_a_passage_that_has_no_free_node():
    plan_that_needs_refining(beads(tunnel()), start=[0, 0.05, 1], goal=[0, 1.5, 1])


def test_both_ends_in_it():
    bump = [[0, -0.178, 1.0]]
    plan_that_needs_refining(beads(tunnel(), bump), start=[-0.6, 0.025, 1], goal=[0.6, 0.025, 1])


def test_cells_far_larger_than_the_robot():
    plan_that_needs_refining(beads(wall(door=0.5, at=0.9)), cell=0.6)


@pytest.mark.parametrize("seed", ["grid", "rrt"])
def test_a_door_that_is_too_narrow(seed, monkeypatch):
    monkeypatch.setattr("splatnav_ns.planning.seed.rrt._SAMPLES", 2000)
    with pytest.raises(NoRouteError, match="no route") as raised:
        planner_in(beads(wall(door=0.38)), bounds=[[-2, -2, 0.7], [2, 2, 1]], seed=seed).plan(START, GOAL)
    assert raised.value.exit_status == 1


def test_a_goal_in_a_closed_pocket():
    cage = GaussianMap.from_colors(GOAL + 0.31 * np.vstack([np.eye(3), -np.eye(3)]), 0.1)
    with pytest.raises(NoRouteError, match="proven: the goal is shut in") as raised:
        planner_in(cage).plan(START, GOAL)
    assert raised.value.proven


def test_a_long_narrow_pocket_is_followed_to_its_ends_and_proven_shut():
    planner, middle, half = planner_in(beads([[9, 9, 9]])), np.array([0, 1.05, 1.05]), np.array([1.5, 0.23, 0.23])
    for normal in (*np.eye(3), *-np.eye(3)):
        planner.add_keep_out(middle + half * np.where(normal, normal, -1), middle + half * np.where(normal, normal, 1))
    with pytest.raises(NoRouteError, match="proven: the goal is shut in"):
        planner.plan((0, -1, 1), middle)


def test_a_gap_that_barely_fits_is_never_proven_shut():
    for door in (0.4005, 0.404):
        try:
            planner_in(beads(wall(door=door, at=0.837)), bounds=[[-1, 0, 0.9], [1, 2, 1]]).plan((-1, 0, 1), (1, 0, 1))
        except NoRouteError as error:
            assert not error.proven and "may have been missed" in str(error)


def test_bounds_that_are_far_too_wide(monkeypatch):
    monkeypatch.setattr(refine, "_NODES_PER_LEVEL", 50_000)
    cage = GOAL + 0.31 * np.vstack([np.eye(3), -np.eye(3)])
    scene, bounds = beads(wall()), [[-5000, -5000, 0], [5000, 5000, 2]]
    planner = planner_in(scene, bounds=bounds, cell=50)
    plan = planner.plan(START, GOAL)
    assert_sound(plan, scene, planner, START, GOAL)
    assert plan.length < 7
    monkeypatch.setattr(finders, "_windows", lambda *_: ())
    with pytest.raises(NoRouteError, match="tighter bounds") as raised:
        planner_in(GaussianMap.from_colors(cage, 0.1), bounds=bounds, cell=50).plan(START, GOAL)
    assert raised.value.reason == "bounds too wide"
