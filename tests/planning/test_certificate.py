"""Each way in which a draft can be unsafe must be caught."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.geometry.envelope import envelopes_of
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.planning import Attitudes, CertificateError, Polytope, Sphere
from splatnav_ns.planning.certificate import Request, audit_index, certify
from splatnav_ns.planning.drafting.rewrap import rewrapped
from splatnav_ns.planning.optimize.timing import Limits
from splatnav_ns.planning.space.free_space import FreeSpace
from tests.geometry.reference import rotations_of
from tests.planning.worlds import BOUNDS, START, clutter

LIMITS = Limits(1.5, 1.0)
AT_REST = np.array([START, [0, 0, 0], [0, 0, 0]])


@pytest.fixture
def space(door_planner):
    return FreeSpace(door_planner.obstacles, envelopes_of(Sphere(0.2), Attitudes()), BOUNDS)


def refused(message, plan, space, limits=LIMITS, start=AT_REST, **stops):
    with pytest.raises(CertificateError, match=message):
        certify(plan, space, limits, Attitudes(), Request(start, **stops))


def with_trajectory(plan, **changes):
    return replace(plan, trajectory=replace(plan.trajectory, **changes))


def test_the_peaks_bound_the_motion(door_plan, space):
    certificate = certify(door_plan, space, LIMITS, Attitudes(), Request(AT_REST))
    state = door_plan.trajectory.sample(np.linspace(0, door_plan.trajectory.duration, 5000))
    assert np.linalg.norm(state.velocity, axis=1).max() <= certificate.peak_speed <= 1.5
    assert np.linalg.norm(state.acceleration, axis=1).max() <= certificate.peak_acceleration <= 1.0


def test_faults_of_motion(door_plan, space):
    trajectory = door_plan.trajectory
    refused("speed", door_plan, space, Limits(1.0, 1.0))
    refused("acceleration may", door_plan, space, Limits(1.5, 0.5))
    refused("another velocity", door_plan, space, start=AT_REST + np.diag([0, 0.01, 0]))
    refused("not finite", with_trajectory(door_plan, durations=trajectory.durations * np.nan), space)
    refused(
        "at rest",
        with_trajectory(door_plan, control_points=trajectory.control_points[:4], durations=trajectory.durations[:4]),
        space,
    )
    for point, name in enumerate(["position", "velocity"]):
        points = trajectory.control_points.copy()
        points[3, point] += 1e-3
        refused(f"{name} jumps", with_trajectory(door_plan, control_points=points), space)


def test_faults_of_jerk_and_yaw(door_plan, space):
    jerk = np.linalg.norm(door_plan.trajectory.sample(door_plan.trajectory.knots).jerk, axis=1).max()
    assert door_plan.certificate.peak_jerk == pytest.approx(jerk)
    refused("jerk", door_plan, space, Limits(1.5, 1.0, 0.999 * jerk))
    refused("yaw rate", door_plan, space, Limits(1.5, 1.0, yaw_rate_max=0.1))
    hurried = with_trajectory(door_plan, yaw_rate_max=0.1, start_yaw=0.0, goal_yaw=3.0)
    refused("no time to turn", hurried, space, Limits(1.5, 1.0, yaw_rate_max=0.1))


def test_a_missed_goal_or_waypoint(door_plan, space):
    knots = door_plan.trajectory.control_points[[2, 5], 0]
    certify(door_plan, space, LIMITS, Attitudes(), Request(AT_REST, door_plan.goal, knots))
    refused("goal", door_plan, space, goal=door_plan.goal + 1e-6)
    refused("waypoint 0", door_plan, space, waypoints=knots + 0.01)
    refused("waypoint 1", door_plan, space, waypoints=knots[::-1])


def test_faults_of_place(door_plan, space):
    door_plan = rewrapped(space, door_plan.trajectory)  # Its faces touch the obstacles.

    def shifted(by):
        return replace(door_plan, corridor=tuple(Polytope(p.normals, p.offsets + by) for p in door_plan.corridor))

    refused("outside polytope", shifted(-0.1), space)
    refused("not clear", shifted(1e-5), space)
    refused("not clear", door_plan, replace(space, envelopes=envelopes_of(Sphere(0.2001), Attitudes())))
    refused("keep-out", door_plan, replace(space, keep_outs=(np.array([START, START]),)))
    refused("bounds", door_plan, replace(space, bounds=BOUNDS / 2))
    refused("no polytope", replace(door_plan, span_polytopes=door_plan.span_polytopes + 1), space)


def test_the_tree_walk_agrees_with_a_scan_of_every_ellipsoid(door_plan, space):
    verdicts = []
    for seed in range(40):
        scene = clutter(seed, 1.0, 30).select(slice(seed % 30 + 1))
        axes = rotations_of(scene.quats) * scene.scales[:, None]
        clear = all(
            (scene.means @ p.normals.T - np.linalg.norm(p.normals @ axes, axis=-1) > p.offsets + 0.2).any(axis=1).all()
            for p in door_plan.corridor
        )
        other = replace(space, obstacles=Obstacles(scene.means, scene.quats, scene.scales))
        certify(door_plan, other, LIMITS, Attitudes(), Request()) if clear else refused("not clear", door_plan, other)
        verdicts.append(clear)
    assert 0 < sum(verdicts) < 40


@pytest.mark.parametrize("node", [1, 5, -1])
def test_a_box_that_is_too_small_fails_the_audit(door_planner, node):
    broken = copy(door_planner.obstacles)
    broken.boxes = broken.boxes.copy()
    broken.boxes[node, 4] -= 1e-6
    with pytest.raises(CertificateError, match="index"):
        audit_index(broken)
