import math

import numpy as np
import pytest

from splatnav_ns import InputError, Planner, Sphere
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.planning import CertificateError, Ground
from splatnav_ns.sensing import DepthImage, LiveObstacles, PointCloud
from splatnav_ns.simulation import Unmapped
from tests.flight.room import BOUNDS, GOAL, MARGIN, RADIUS, START, room
from tests.sensing.worlds import CRATE, Eye, gaps, pose, shared_surfaces


def path_of(plan):
    return plan.trajectory.derivatives(np.linspace(0, plan.trajectory.duration, 500))[0]


def test_an_unmapped_crate_voids_the_plan_and_the_next_goes_round():
    eye = Eye()
    index, straight = eye.planner.obstacles, eye.planner.plan(START, GOAL)
    assert gaps(path_of(straight), CRATE).min() < RADIUS

    raised = eye.look(CRATE)
    assert len(raised) > 100 and gaps(raised, CRATE).max() < 0.1
    with pytest.raises(CertificateError):
        eye.planner.check(straight)
    plan = eye.planner.plan(START, GOAL)
    front = Unmapped(CRATE.low, (CRATE.low[0] + 0.01, *CRATE.high[1:]))
    assert gaps(path_of(plan), front).min() > RADIUS + MARGIN
    assert plan.certificate.obstacles == len(index) + len(raised) and eye.planner.obstacles is index


@pytest.mark.parametrize("x", np.linspace(2.0, 2.05, 4))
def test_the_balls_hold_every_return_and_stand_out_by_little_more_than_their_radius(x):
    live = LiveObstacles(Planner(room(), robot=Sphere(0.3), v_max=1, a_max=1, seed="rrt"), tolerance=0.05)
    board, at = np.mgrid[x:x:1j, 0.8:1.2:12j, 0.7:1.3:18j].reshape(3, -1).T, pose((0.9, 1.0, 1.0))
    for time in (0.0, 0.1):
        live.add(PointCloud(board - at[:3, 3], time=time), at)
    assert np.linalg.norm(board[:, None] - live.centres, axis=2).min(axis=1).max() <= live.radius
    assert np.abs(live.centres[:, 0] - x).max() < 0.15 * live.radius


def test_it_is_remembered_out_of_view_and_goes_when_seen_through():
    eye = Eye()
    raised = eye.look(CRATE)
    assert np.array_equal(eye.look(at=pose(yaw=math.pi), frames=60), raised)
    assert not len(eye.look(frames=6)) and not len(eye.planner.live)


def test_it_stays_while_it_is_hidden_or_too_near_to_measure():
    eye = Eye()
    raised = set(map(tuple, eye.look(CRATE)))
    assert raised <= set(map(tuple, eye.look(Unmapped((1.6, 0.5, 0.0), (1.7, 3.5, 2.2)))))
    assert raised <= set(map(tuple, eye.look(CRATE, at=pose((2.03, 2.0, 0.9)))))


@pytest.mark.parametrize("seed", range(4))
def test_noise_flying_pixels_and_a_pose_error_within_the_margin_raise_nothing(seed):
    eye, rng = Eye(seed=seed, dropout=0.15), np.random.default_rng(seed)
    for _ in range(12):
        at = pose(rng.uniform((0.6, 0.6, 0.4), (2.6, 3.4, 1.7)), rng.uniform(-math.pi, math.pi))
        error = rng.normal(size=3)
        believed = make_transform(translation=0.95 * MARGIN * error / np.linalg.norm(error)) @ at
        assert not len(eye.look(at=at, believed=believed, frames=5))


def test_one_frame_from_a_wrong_pose_raises_nothing():
    eye = Eye()
    eye.look()
    eye.look(believed=pose((0.5, 2.0, 0.9)), frames=1)
    assert not len(eye.live.centres) and not len(eye.look())


def test_what_is_below_the_bounds_is_raised_since_a_landing_goes_there():
    planner = Planner(room(), robot=Sphere(0.2), v_max=1.0, a_max=1.0, bounds=((0, 0, 1.0), BOUNDS[1]))
    stool = Unmapped((2.2, 1.7, 0.0), (2.6, 2.3, 0.5))
    raised = Eye(planner).look(stool, at=pose((1.0, 2.0, 1.2)))
    assert len(raised) > 50 and gaps(raised, stool).max() < 0.1


def test_a_cable_is_found_in_a_large_frame():
    cable = Unmapped((2.5, 0.0, 1.0), (2.51, 4.0, 1.008))
    raised = Eye(size=(400, 240)).look(cable, frames=3)
    assert gaps(raised, cable).max() < 0.08 and np.ptp(raised[:, 1]) > 2


def test_a_walker_gets_room_along_its_way_and_leaves_no_trail():
    eye, walker = Eye(), Unmapped.person((2.8, 0.6, 0.0), (2.8, 3.7, 0.0))
    eye.look(walker, frames=12)
    (mover,) = eye.live.surroundings.movers
    assert mover.velocity == pytest.approx((0.0, 1.0, 0.0), abs=0.25)
    assert eye.planner.blockers((2.6, 2.8, 1.0)) == {"live"} and eye.planner.is_free((2.6, 0.5, 1.0))

    standing = eye.look(walker, frames=60)
    assert not eye.live.surroundings.movers
    assert (standing[:, 1] > 3.2).all() and eye.planner.is_free((2.6, 2.0, 1.0))


def test_the_faster_it_moves_the_more_room_it_gets():
    def room_of(speed):
        eye = Eye()
        eye.look(Unmapped.person((2.8, 1.0, 0.0), (2.8, 9.0, 0.0), speed=speed), frames=9)
        centres, radii = eye.live.surroundings.movers[0].room(eye.time)
        return np.ptp(centres[:, 1]), radii.max()

    assert (np.subtract(room_of(1.5), room_of(0.6)) > (1.0, 0.05)).all()


def test_a_wall_that_comes_into_view_does_not_seem_to_move():
    eye, wall = Eye(), Unmapped((2.5, 0.5, 0.0), (2.6, 3.5, 2.2))
    for step in range(40):
        eye.look(wall, at=pose((1.0, 1.0 + 0.04 * step, 0.9), 1.6 - 0.07 * step), frames=1)
        assert not eye.live.surroundings.movers
    assert len(eye.live.centres) > 500


def lidar(position, things, rings):
    around, up = np.meshgrid(np.radians(np.arange(0, 360, 0.5)), np.radians(rings))
    rays = np.column_stack([(np.cos(up) * f(around)).ravel() for f in (np.cos, np.sin)] + [np.sin(up).ravel()])
    ranges = shared_surfaces(room()).raycast(position, rays)
    for thing in things:
        ranges = np.minimum(ranges, thing.body(0.0).ranges(np.array(position), rays))
    with np.errstate(invalid="ignore"):
        return rays * ranges[:, None]


@pytest.mark.parametrize("rings", [[0], range(-15, 16, 2)], ids=["plane", "16 rings"])
def test_a_ground_robot_with_a_lidar_finds_the_crate_and_not_the_floor(rings):
    planner = Planner(room(), robot=Sphere(0.25), v_max=1.0, a_max=1.0, bounds=BOUNDS, ground=Ground(0.25))
    live, at, mount = LiveObstacles(planner, tolerance=0.05), pose((1.0, 2.0, 0.25)), make_transform(None, (0, 0, 0.1))
    for step, things in enumerate([[CRATE]] * 3 + [[]] * 3):
        live.add(PointCloud(lidar((1.0, 2.0, 0.35), things, rings), mount, time=step / 10), at)
        if step == 2:
            assert len(live.centres) and gaps(live.centres, CRATE).max() < 0.07
            assert planner.blockers((1.0, 2.0, 0.25), (2.8, 2.0, 0.25)) == {"live"}
    assert not len(live.centres)


def test_millimetres_metres_and_another_unit_agree():
    found = []
    for convert, unit in (
        (np.uint16, None),
        (lambda mm: np.where(mm, mm / 1e3, np.nan), None),
        (lambda mm: mm * 4, 25e-5),
    ):
        eye = Eye()
        for time in (0.0, 0.1):
            depth = convert(eye.sensor.measure(pose(), [CRATE.body(0.0)]))
            eye.live.add(DepthImage(depth, eye.calibration, unit, time=time), pose())
        found.append(len(eye.live.centres))
    assert min(found) > 100 and np.ptp(found) <= 2


def test_what_cannot_be_depth_is_refused():
    eye = Eye()
    for depth, words in (
        (np.zeros((48, 80), np.uint8), "16-bit"),
        (np.zeros((48, 80, 3)), "one channel"),
        (np.zeros((80, 48)), "aspect"),
    ):
        with pytest.raises(InputError, match=words):
            DepthImage(depth, eye.calibration)
    with pytest.raises(InputError, match="shape"):
        PointCloud(np.zeros((5, 2)))
    with pytest.raises(InputError, match="4x4"):
        eye.live.add(PointCloud(np.ones((5, 3))), np.full((4, 4), np.nan))
    for points in (np.empty((0, 3)), np.full((4, 3), np.nan), np.full((4, 3), 1e30)):
        assert not eye.live.add(PointCloud(points), pose())
