import numpy as np
import pytest

from benchmarks.planning.optimal_time import optimal_duration
from splatnav_ns.planning.space.bounds import default_bounds
from tests.planning.worlds import assert_sound, planner_in


@pytest.fixture(scope="module")
def planner(flat):
    return planner_in(flat, bounds=[[-13, -22, -0.7], [8, 3, 2]])


@pytest.fixture(scope="module")
def queries(data_dir):
    return np.loadtxt(data_dir / "scenes" / "flat_queries.csv", delimiter=",", skiprows=1).reshape(-1, 2, 3)


@pytest.fixture(scope="module")
def plans(planner, queries):
    return [planner.plan(start, goal) for start, goal in queries]


def test_every_query_is_solved_and_flown_briskly(plans):
    assert len(plans) == 100
    assert max(plan.trajectory.duration / optimal_duration(plan.trajectory, 1.5, 1.0, 500) for plan in plans) < 1.3


def test_paths_are_no_longer_than_the_authors(plans, data_dir):
    theirs = np.loadtxt(data_dir / "scenes" / "flat_reference.csv", delimiter=",", skiprows=1)[:, 2]
    assert np.mean([plan.length for plan in plans[: len(theirs)]]) <= theirs.mean()


def test_the_tightest_plans_are_clear_of_every_gaussian(flat, planner, queries, plans):
    for i in np.argsort([plan.min_clearance for plan in plans])[:6]:
        assert assert_sound(plans[i], flat, planner, *queries[i]) < plans[i].min_clearance + 0.005


def test_replanning_afresh_from_any_state(planner, plans):
    for plan, share in zip(plans[:40], np.random.default_rng(0).uniform(size=40), strict=True):
        t = share * plan.trajectory.duration
        state = plan.trajectory.sample(t)
        again = planner.plan(state.position, plan.goal, velocity=state.velocity, acceleration=state.acceleration)
        assert again.trajectory.duration < plan.trajectory.duration - t + 2


def test_default_bounds_run_from_the_floor_to_the_ceiling(flat, queries):
    low, high = default_bounds(flat)
    assert (low < queries).all() and (queries < high).all() and (high - low).max() < 35
    np.testing.assert_allclose([low[2], high[2]], [-0.7, 2.0], atol=0.3)
