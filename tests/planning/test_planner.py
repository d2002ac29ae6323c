from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.planning.optimal_time import optimal_duration
from splatnav_ns.errors import InputError
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import BadEndpointError, NoRouteError, Planner, Sphere, sigma_of_confidence
from tests.planning.worlds import BEAD, GOAL, START, assert_sound, beads, clutter, planner_in, positions, wall


def test_a_plan_through_a_door(two_rooms, door_planner, door_plan):
    clearance = assert_sound(door_plan, two_rooms, door_planner, START, GOAL)
    assert door_plan.min_clearance == pytest.approx(clearance, abs=1e-3)
    assert door_plan.length == pytest.approx(np.linalg.norm(np.diff(positions(door_plan), axis=0), axis=1).sum(), 1e-4)
    assert door_plan.length < 1.06 * 2 * np.hypot(2, 1.2 + 0.33 + 0.2)  # The two straight lines past the door post.


def test_the_same_query_gives_the_same_plan_on_any_thread(two_rooms, door_planner, door_plan):
    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda planner: planner.plan(START, GOAL), [door_planner] * 3 + [planner_in(two_rooms)]))
    for plan in plans:
        np.testing.assert_array_equal(plan.trajectory.control_points, door_plan.trajectory.control_points)


@pytest.mark.parametrize(
    ("size", "v_max", "a_max"), [(1, 1.5, 1), (1, 0.1, 8), (1, 8, 0.2), (1, 10, 30), (0.05, 0.1, 0.1), (30, 12, 4)]
)
@pytest.mark.parametrize("seed", ["grid", "rrt"])
def test_clutter_at_any_scale_and_limits(size, v_max, a_max, seed):
    scene = clutter(round(10 * v_max), size)
    bounds = size * np.array([[-3] * 3, [3] * 3])
    planner = planner_in(scene, 0.25 * size, v_max=v_max, a_max=a_max, bounds=bounds, seed=seed)
    start, goal = planner.nearest_free(scene.means[0]), planner.nearest_free(-scene.means[0])
    plan = planner.plan(start, goal)
    assert_sound(plan, scene, planner, start, goal)
    assert 0.99 < plan.trajectory.duration / optimal_duration(plan.trajectory, v_max, a_max, 500) < 1.3


@pytest.mark.parametrize("distance", [0.0, 1e-7, 1e-3, 0.5])
def test_a_goal_at_or_next_to_the_start(two_rooms, door_planner, distance):
    goal = START + np.array([0, 0, distance])
    plan = door_planner.plan(START, goal)
    assert_sound(plan, two_rooms, door_planner, START, goal)
    assert plan.trajectory.duration < 0.1 + 1.3 * 2 * np.sqrt(distance)


def test_ends_on_the_bounds(two_rooms, door_planner):
    assert_sound(door_planner.plan(*door_planner.bounds), two_rooms, door_planner, *door_planner.bounds)


def test_waypoints_are_passed_in_order_without_stopping(two_rooms, door_planner):
    waypoints = np.array([[-1.5, 1.5, 1.5], [2.0, 1.5, 0.4], [2.0, 1.5, 0.4], [-1.0, 0.8, 1.0]])
    plan = door_planner.plan(START, GOAL, waypoints=waypoints)
    assert_sound(plan, two_rooms, door_planner, START, GOAL)
    state = plan.trajectory.sample(plan.trajectory.knots)
    misses = np.linalg.norm(state.position[:, None] - waypoints, axis=-1)
    assert misses.min(axis=0).max() < 1e-5
    assert (np.diff(misses.argmin(axis=0)) >= 0).all()
    assert np.linalg.norm(state.velocity[misses[:, 0].argmin()]) > 0.2


@pytest.mark.parametrize("seed", ["grid", "rrt"])
def test_keep_outs_come_and_go(two_rooms, seed):
    planner = planner_in(two_rooms, seed=seed)
    before = planner.plan(START, GOAL)
    low = planner.add_keep_out([-0.5, -2, 0], [0.5, 2, 1.3])
    plan = planner.plan(START, GOAL)
    assert_sound(plan, two_rooms, planner, START, GOAL)
    assert np.linalg.norm(positions(plan) - positions(plan).clip(*low), axis=1).min() > 0.2
    with pytest.raises(BadEndpointError, match="keep-out box"):
        planner.plan(START, [0, 0.8, 1])
    planner.remove_keep_out(low)
    assert planner.plan(START, GOAL).length == before.length
    with pytest.raises(InputError, match="not a keep-out"):
        planner.remove_keep_out(low)


def test_a_keep_out_can_close_the_only_door(two_rooms):
    planner = planner_in(two_rooms, 0.4, bounds=[[-3, -2, 0.7], [3, 2, 1]])
    planner.add_keep_out([0, 0.7, -1], [0, 0.9, 3])
    with pytest.raises(NoRouteError, match="no route"):
        planner.plan(START, GOAL)


def test_sigma_for_each_gaussian_and_min_opacity():
    balls = GaussianMap.from_colors([[0, -1, 1], [0, 1, 1]], 0.1, opacities=[0.9, 0.1])
    probes = [[1, -1, 1], [1, 1, 1]]
    np.testing.assert_allclose(planner_in(balls, sigma=[1, 3]).distance(probes), [0.9, 0.7], atol=1e-6)
    np.testing.assert_allclose(planner_in(balls, sigma=2, min_opacity=0.5).distance(probes), [0.8, 5**0.5 - 0.2])
    assert sigma_of_confidence(0.2) ** 2 == pytest.approx(1.005, abs=1e-3)


def test_a_waypoint_in_a_corner_of_the_bounds(two_rooms, door_planner):
    plan = door_planner.plan(START, GOAL, waypoints=[door_planner.bounds[0]])
    assert_sound(plan, two_rooms, door_planner, START, GOAL)
    assert np.abs(plan.trajectory.control_points[:, 0] - door_planner.bounds[0]).max(axis=1).min() < 1e-5


def test_batches_of_points(door_planner):
    points = np.array([[0.1, -1, 1], [1, -1, 1], [9, 0, 1]])
    np.testing.assert_array_equal(door_planner.is_free(points), [False, True, False])
    np.testing.assert_allclose(door_planner.clearance(points)[:2], [-0.1 - BEAD, 0.8 - BEAD], atol=0.01)


@pytest.mark.parametrize(
    ("point", "reason", "nearest"),
    [([0.05, -1, 1], "goal blocked", [0.2 + BEAD, -1, 1]), ([2, 0, 7], "goal out of bounds", [2, 0, 2])],
)
def test_a_bad_goal_is_refused_with_a_point_that_can_be_typed(door_planner, point, reason, nearest):
    with pytest.raises(BadEndpointError, match="The nearest free point is") as raised:
        door_planner.plan(START, point)
    assert raised.value.reason == reason and raised.value.exit_status == 2
    typed = [float(value) for value in str(raised.value).rsplit("(", 1)[1].rstrip(").").split(",")]
    assert np.linalg.norm(np.subtract(typed, point)) < np.linalg.norm(np.subtract(nearest, point)) + 0.01
    np.testing.assert_array_equal(door_planner.plan(START, typed).goal, typed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"v_max": 0}, "v_max"),
        ({"a_max": np.nan}, "a_max"),
        ({"radius": -1}, "radius"),
        ({"bounds": [[1, 0, 0], [0, 1, 1]]}, "not a box"),
        ({"bounds": [0, 0, 0, 0, 0, 0]}, "single point"),
        ({"bounds": [-1e300, 0, 0, 1e300, 1, 1]}, "10,000 km"),
        ({"sigma": [1, 2]}, "one a Gaussian"),
        ({"sigma": 0}, "sigma is 0"),
        ({"min_opacity": 2}, "min_opacity"),
        ({"cell": 1e-4}, "above the limit"),
        ({"seed": "prm"}, "Choose"),
    ],
)
def test_bad_settings(two_rooms, options, message):
    with pytest.raises(InputError, match=message):
        planner_in(two_rooms, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocity": [2, 0, 0]}, "above the limit"),
        ({"acceleration": [0, np.inf, 0]}, "finite"),
        ({"waypoints": [[0, 0]]}, "three finite"),
        ({"radius": 0.3}, "no larger"),
    ],
)
def test_bad_queries(door_planner, options, message):
    with pytest.raises(InputError, match=message):
        door_planner.plan(START, GOAL, **options)


def test_a_large_outdoor_scan_with_default_settings():
    rng = np.random.default_rng(0)
    ground = np.c_[rng.uniform(-50, 50, (4000, 2)), np.zeros(4000)]
    trees = np.c_[rng.uniform(-42, 42, (500, 2)), rng.uniform(1, 9, 500)]
    scales = np.vstack([np.tile([2, 2, 0.05], (4000, 1)), rng.uniform(0.5, 3, (500, 3)), np.full((20, 3), 15)])
    scene = GaussianMap.from_colors(np.vstack([ground, trees, rng.normal(0, 2000, (20, 3))]), scales)
    planner = Planner(scene, robot=Sphere(0.3), v_max=5, a_max=3)
    assert np.abs(planner.bounds).max() < 60
    start, goal = [-46, -45, 2], [45, 46, 12]
    plan = planner.plan(start, goal)
    assert_sound(plan, scene, planner, start, goal)
    assert plan.length < 1.1 * np.linalg.norm(np.subtract(goal, start))


def test_a_smaller_radius_leaves_the_margin_and_then_keeps_it():
    scene = beads(wall())
    planner, start = planner_in(scene), [-0.17, -1.2, 1.0]
    plan = planner.plan(start, GOAL, radius=0.1)
    assert_sound(plan, scene, planner, start, GOAL, radius=0.1)
    assert plan.certificate.radius == 0.1
    assert planner.is_free(positions(plan)[200:]).all()
