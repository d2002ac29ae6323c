"""A robot stays inside the seen cells. The judge is the exact distance to every cell that was not seen."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from splatnav_ns.geometry.transforms import make_transform, transform_points
from splatnav_ns.maps import SeenSpace
from splatnav_ns.planning import BadEndpointError, CertificateError, Ellipsoid, Ground, NoRouteError
from splatnav_ns.planning.seen_proof import lies_in_seen_cells
from splatnav_ns.planning.viewpoint import find_viewpoint
from tests.planning.worlds import beads, planner_in, positions

CELL, RADIUS = 0.08, 0.2
START, GOAL, ISLAND = np.array([-1.5, -1.0, 1.0]), np.array([1.5, -1.0, 0.8]), np.array([0.0, -2.6, 1.0])
BARE = beads([[0.0, 1.0, 1.0], [9.0, 9.0, 9.0]])


def horseshoe(turn=(0.3, -0.2, 0.5)):
    """Ragged cells, askew: a U that is open towards -y and starts 0.2 m above the floor, and an island."""
    T_map_grid = make_transform(CELL * Rotation.from_rotvec(turn).as_matrix()) @ make_transform(np.eye(3), [-45] * 3)
    x, y, z = points = transform_points(T_map_grid, np.moveaxis(np.indices((90,) * 3), 0, -1) + 0.5).T
    fray = np.random.default_rng(0).uniform(0, 0.12, x.shape)
    inside = (np.maximum(abs(x) - 2.2, abs(y) - 1.7) < -fray) & (np.maximum(abs(x) - 0.6, y - 0.2) > fray)
    island = np.linalg.norm(points.T - ISLAND, axis=-1).T < 0.5
    return SeenSpace((inside & (z > 0.22) & (z < 1.8 - fray) | island).T.astype(np.uint8), T_map_grid)


def distance_to_unseen(seen, points):
    """Exact up to 0.3 m."""
    in_grid = transform_points(seen.T_grid_map, points)
    unseen = np.argwhere(np.pad(seen.evidence, 1) == 0) - 0.5
    unseen = unseen[((unseen > in_grid.min(axis=0) - 6) & (unseen < in_grid.max(axis=0) + 6)).all(axis=1)]
    nearest = cKDTree(unseen, balanced_tree=False).query(in_grid, k=60)[1]
    gaps = np.linalg.norm(np.maximum(np.abs(unseen[nearest] - in_grid[:, None]) - 0.5, 0), axis=-1)
    return gaps.min(axis=1) * seen.cell * seen.contains(points)


@pytest.fixture(scope="module")
def filmed():
    return replace(BARE, seen=horseshoe())


@pytest.fixture(scope="module")
def planner(filmed):
    return planner_in(filmed, bounds=None)


def test_free_points_hold_the_whole_robot_and_little_room_is_lost(filmed, planner):
    np.testing.assert_array_equal(planner.bounds, filmed.seen.box)
    points = np.random.default_rng(1).uniform(*planner.bounds, (4000, 3))
    points = points[planner.distance(points) > 2 * RADIUS]
    gaps, free = distance_to_unseen(filmed.seen, points) - RADIUS, planner.is_free(points)
    assert free.sum() > 400 and gaps[free].min() > 0
    assert gaps[~free].max() < 0.21 * CELL
    assert ((planner.clearance(points) > 1e-5) == free).all()
    assert [planner._drafter.space.holds(point) for point in points] == free.tolist()
    np.testing.assert_array_equal(planner._drafter.space.seen.contains(points), filmed.seen.contains(points))
    assert planner.distance(START) > 2  # To the Gaussians alone.


def test_plans_replans_and_stops_go_around_what_was_not_seen(filmed, planner):
    plan = planner.plan(START, GOAL)
    state = plan.trajectory.sample(2.0)
    motion = {"velocity": state.velocity, "acceleration": state.acceleration, "previous": plan}
    back, stop = planner.plan(state.position, START, **motion), planner.brake(plan, 2.0)
    by_rrt = planner_in(filmed, seed="rrt").plan(START, GOAL)
    assert plan.length > 4
    assert (
        distance_to_unseen(filmed.seen, np.vstack([positions(p, 300) for p in (plan, back, stop, by_rrt)])).min()
        > RADIUS
    )
    with pytest.raises(NoRouteError):
        planner.plan(START, ISLAND)


def test_a_shaped_robot_stays_inside(filmed):
    plan = planner_in(filmed, robot=Ellipsoid((0.3, 0.1, 0.1), (0.1, 0, 0)), yaw=0.0, cell=0.1).plan(START, GOAL)
    surface = Rotation.random(300, random_state=0).apply([1, 0, 0]) * (0.3, 0.1, 0.1) + (0.1, 0, 0)
    assert filmed.seen.contains(positions(plan)[:, None] + surface).all()


def test_a_plan_through_unseen_space_is_not_certified(planner):
    blind = planner_in(BARE, seed="rrt")
    for start, goal in ((START, GOAL), ((0, -1, 1), (0, -0.9, 1))):
        with pytest.raises(CertificateError, match="not filmed"):
            planner.check(blind.plan(start, goal))
    planner.check(blind.plan(START, (-1.5, 0, 1)))


def test_the_proof_agrees_with_the_cells():
    rng, verdicts = np.random.default_rng(2), []
    evidence = (rng.random((7, 6, 5)) > 0.04).astype(np.uint8)
    seen = SeenSpace(evidence, make_transform(0.1 * Rotation.from_rotvec([1, 2, 3]).as_matrix(), [5, -3, 1]))
    sides = np.vstack([np.eye(3), -np.eye(3)]) @ seen.T_grid_map[:3]
    for low in rng.uniform(-0.5, 5, (400, 3)):
        high = low + rng.uniform(0, 2, 3)
        member = transform_points(seen.T_map_grid, low)
        verdicts.append(lies_in_seen_cells(seen, member, sides[:, :3], np.append(high, -low) - sides[:, 3]))
        touched = tuple(slice(int(a + 1), int(b + 2)) for a, b in zip(low, high, strict=True))
        assert verdicts[-1] == np.pad(evidence, (1, 4))[touched].all()
    assert 50 < sum(verdicts) < 350


@pytest.mark.parametrize("goal", [(0, -1, 1), (30, 0, 1), (-1.5, -1.5, 1)])
def test_a_goal_outside_is_told_the_nearest_place_that_was_filmed(planner, goal):
    with pytest.raises(BadEndpointError, match=r"this place was not filmed.*nearest") as caught:
        planner.plan(START, goal)
    assert caught.value.reason == "goal not filmed"
    assert planner.is_free(caught.value.nearest_free)
    samples = np.random.default_rng(3).uniform(*planner.bounds, (20_000, 3))
    best = np.linalg.norm(samples[planner.is_free(samples)] - goal, axis=1).min()
    assert np.linalg.norm(caught.value.nearest_free - goal) < best + CELL


def test_blockers_name_what_is_in_the_way(planner):
    assert planner.blockers(START) == planner.blockers(START, (-1.5, 0, 1)) == set()
    assert (
        planner.blockers(START, GOAL) == planner.blockers((0, -1, 1)) == planner.blockers(START, radius=1) == {"unseen"}
    )
    assert planner.blockers((0, 1, 1)) == {"obstacle"}
    assert planner.blockers((30, 0, 1)) == {"bounds", "unseen"}
    box = planner.add_keep_out(START, START)
    assert planner.blockers(START) == {"keep-out"}
    planner.remove_keep_out(box)


def test_a_viewpoint_is_in_seen_space(filmed, planner):
    view = find_viewpoint(planner, START, (0, -1, 1))
    assert distance_to_unseen(filmed.seen, view.position[None]) > RADIUS


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, -0.2, 0.5)])
def test_a_ground_robot_needs_no_evidence_just_above_the_floor(turn):
    rover = planner_in(replace(BARE, seen=horseshoe(turn)), 0.15, bounds=None, ground=Ground(0.15))
    plan = rover.plan((-1.5, -1, 0.15), (1.5, -1, 0.15))
    assert positions(plan)[:, 1].max() > 0.2 + 0.1
    assert rover.blockers((0, -1, 0.15)) == {"unseen"}
