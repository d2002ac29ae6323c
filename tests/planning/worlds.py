"""Small worlds to plan in, and the check of a plan by brute force."""

import numpy as np

from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner, Sphere
from tests.geometry.reference import least_distance

BOUNDS = np.array([[-3.0, -2.0, 0.0], [3.0, 2.0, 2.0]])
START, GOAL = np.array([-2.0, -1.2, 1.0]), np.array([2.0, -1.2, 0.7])
BEAD = 0.03


def wall(x=0.0, *, door=1.0, at=0.83, height=(-0.2, 2.2), width=2.3, spacing=0.05):
    """The centres of beads in a plane of constant x, with a slot that is `door` wide between the beads' surfaces."""
    half = door / 2 + BEAD
    sides = np.append(np.arange(at - half, -width, -spacing), np.arange(at + half, width, spacing))
    return np.stack(np.meshgrid(x, sides, np.arange(*height, spacing)), axis=-1).reshape(-1, 3)


def beads(*walls):
    return GaussianMap.from_colors(np.vstack(walls), BEAD)


def planner_in(scene, radius=0.2, **options):
    settings = {"robot": Sphere(radius), "v_max": 1.5, "a_max": 1.0, "bounds": BOUNDS, **options}
    return Planner(scene, **settings)


def clutter(seed, size=1.0, count=300):
    """Needles, discs and balls in a cube of side 6 x `size`."""
    rng = np.random.default_rng(seed)
    means, scales = rng.uniform(-3, 3, (count, 3)), 10 ** rng.uniform(-2.5, -0.2, (count, 3))
    return GaussianMap.from_colors(size * means, size * scales, quats=rng.normal(size=(count, 4)))


def positions(plan, count=600):
    return plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, count)).position


def assert_sound(plan, scene, planner, start, goal, *, radius=None, velocity=(0, 0, 0), acceleration=(0, 0, 0)):
    """The ends, the limits and the bounds hold, and dense samples are clear of every Gaussian."""
    radius = planner.robot.radius if radius is None else radius
    state = plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, 800))
    np.testing.assert_allclose(state.position[0], start, atol=1e-8)
    np.testing.assert_array_equal(state.position[-1], goal)
    np.testing.assert_allclose(state.velocity[[0, -1]], [velocity, (0, 0, 0)], atol=1e-6 * planner.v_max)
    np.testing.assert_allclose(state.acceleration[[0, -1]], [acceleration, (0, 0, 0)], atol=1e-4 * planner.a_max)
    assert np.linalg.norm(state.velocity, axis=1).max() <= planner.v_max * (1 + 1e-6)
    assert np.linalg.norm(state.acceleration, axis=1).max() <= planner.a_max * (1 + 1e-6)
    assert (state.position >= planner.bounds[0] - 1e-9).all() and (state.position <= planner.bounds[1] + 1e-9).all()
    within = radius + plan.min_clearance + 0.01
    clearance = least_distance(state.position, scene.means, scene.quats, scene.scales, within) - radius
    assert clearance > 0
    assert plan.min_clearance <= clearance + 1e-9
    return clearance
