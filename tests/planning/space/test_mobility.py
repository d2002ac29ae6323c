import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns.errors import InputError
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Ellipsoid, EllipsoidUnion, Ground, NoRouteError, Sphere
from tests.planning.worlds import BEAD, GOAL, START, assert_sound, beads, planner_in, positions, wall

ROD = Ellipsoid((0.45, 0.1, 0.1))
CROSS = EllipsoidUnion(
    [Ellipsoid((0.4, 0.08, 0.05)), Ellipsoid((0.08, 0.4, 0.05)), Ellipsoid((0.06,) * 3, (0.2, 0, -0.05))]
)


def letterbox():
    """A wall with a level slot 0.5 m high."""
    x, y, z = wall(door=0.5, at=1.4, height=(-2.3, 2.3), width=2.4).T
    return beads(np.c_[x, z, y])


def assert_flown_clear(plan, scene, robot):
    """No bead's centre is in the robot, grown by the bead, at the attitude that a multirotor takes."""
    state = plan.trajectory.sample(np.linspace(0, plan.trajectory.duration, 300))
    thrust = state.acceleration + np.array([0, 0, 9.80665])
    thrust /= np.linalg.norm(thrust, axis=1, keepdims=True)
    tilts, axes = np.arccos(thrust[:, 2]), np.cross([0, 0, 1], thrust)
    assert tilts.max() <= plan.certificate.attitudes.max_tilt + 1e-9
    attitudes = Rotation.from_rotvec(axes / np.sinc(tilts / np.pi)[:, None]) * Rotation.from_rotvec(
        np.outer(state.yaw, [0, 0, 1])
    )
    body = (scene.means - state.position[:, None]) @ attitudes.as_matrix()
    for part in robot.parts:
        assert np.linalg.norm((body - part.centre) / np.add(part.semi_axes, BEAD), axis=-1).min() > 1


@pytest.mark.parametrize("robot", [Ellipsoid((0.4, 0.4, 0.08)), CROSS])
def test_a_flat_robot_passes_a_slot_that_its_sphere_cannot(robot):
    scene = letterbox()
    plan = planner_in(scene, robot=robot).plan(START, GOAL)
    assert plan.certificate.radius > 0.25
    assert str(plan.certificate.attitudes) == "any yaw, tilted by up to 5.9 degrees"
    assert_flown_clear(plan, scene, robot)


def test_a_long_robot_passes_a_door_by_holding_its_yaw():
    scene, bounds = beads(wall(door=0.5)), [[-3, -2, 0.7], [3, 2, 1]]
    plan = planner_in(scene, robot=ROD, yaw=0.0, bounds=bounds).plan(START, GOAL)
    assert_flown_clear(plan, scene, ROD)
    assert not plan.trajectory.sample(np.linspace(0, 9, 50)).yaw.any()
    with pytest.raises(NoRouteError):
        planner_in(scene, robot=ROD, yaw=np.pi / 2, bounds=[[-2, -2, 1], [2, 2, 1]]).plan(START, [2, 0, 1])


def test_a_smaller_tilt_lowers_the_acceleration():
    scene, robot = letterbox(), Ellipsoid((0.4, 0.4, 0.08))
    plan = planner_in(scene, robot=robot, a_max=9.0, max_tilt=0.05).plan(START, GOAL)
    assert plan.certificate.peak_acceleration <= 9.80665 * np.sin(0.05)
    assert_flown_clear(plan, scene, robot)


def test_a_ground_robot_drives_on_the_floor_and_around_what_stands_on_it():
    floor = np.stack(np.meshgrid(np.arange(-3, 3, 0.05), np.arange(-2, 2, 0.05), 0.0), axis=-1).reshape(-1, 3)
    low_wall = wall(height=(0.1, 0.2))
    planner = planner_in(beads(floor, low_wall), ground=Ground(0.2))
    start, goal = [-2, -1.2, 0.2], [2, -1.2, 0.2]
    plan = planner.plan(start, goal)
    assert_sound(plan, beads(low_wall), planner, start, goal)
    assert (positions(plan)[:, 2] == 0.2).all() and positions(plan)[:, 1].max() > 0.5
    with pytest.raises(InputError, match="leaves the plane"):
        planner.plan(start, goal, velocity=[0, 0, 0.1])


def test_a_tall_gaussian_is_no_floor_even_if_its_centre_is_below_it():
    post = GaussianMap.from_colors([[0, 0, -0.5]], [0.3, 0.3, 1.0])
    assert not planner_in(post, robot=Sphere(0.2), ground=Ground(0.2)).is_free([0, 0, 0.2])
