"""Robots that are driven over topics alone."""

import math

import numpy as np
import pytest

from splatnav_ns.geometry.camera import PinholeCamera
from tests.flight.room import GOAL, START, block, join, room
from tests.geometry.reference import least_distance
from tests.ros.network import confined

RADIUS = 0.15
# A busy machine may starve the robot of a second or two.
COMMON = ("--radius", RADIUS, "--link-timeout", 4)
MULTIROTOR = (*COMMON, "--drive", "px4", "--v-max", 1, "--a-max", 1, "--margin", 0.2)
WHEELED = (*COMMON, "--ground-height", RADIUS, "--v-max", 0.7, "--a-max", 0.7, "--margin", 0.1)
FLYING, ROLLING = ((*flags, "--ros-args", "-p", "use_sim_time:=true", "--") for flags in (MULTIROTOR, WHEELED))
ENDS = ("arrived", "failed", "stopped")


def clearance(points, scene=None):
    """From all but the floor."""
    scene = room() if scene is None else scene
    scene = scene.select(scene.means[:, 2] > 0.01)
    return least_distance(points, scene.means, scene.quats, scene.scales, within=0.5) - RADIUS


def place(peer, robot):
    """Tell the node exactly where the robot is."""
    from tests.ros.peer import initial_pose

    peer.status_after(lambda: peer.send("initialpose", initial_pose(robot.position, robot.track[-1][:3, :3])), "placed")
    peer.until(peer.transforms().copy, "the odometry's place in the map")


def send_goal(peer, position, yaw=0.0, until=ENDS):
    from tests.ros.peer import goal

    return peer.status_after(lambda: peer.send("goal_pose", goal(position, yaw)), *until)


@confined
def test_a_multirotor_flies_holds_and_gives_way(room_file, tmp_path):
    from nav_msgs.msg import Path

    from splatnav_ns.simulation.motion import Target
    from tests.ros.peer import LATCHED, Peer, xyz
    from tests.ros.robots import Multirotor, yaw_of

    flags = ("--map", room_file, *FLYING, "--scheme", "vio", "--output", tmp_path)
    with Peer() as peer, Multirotor(peer, START, 0.4) as robot, peer.running(*flags) as output:
        place(peer, robot)
        assert "Anyone on this ROS network can set a goal" in output()
        assert not peer.call("hold").success and not robot.commands

        assert send_goal(peer, GOAL, 1.0, until=("driving", *ENDS)).startswith("driving")
        peer.until(lambda: robot.position[0] > START[0] + 0.3, "the flight")
        assert peer.status_after(lambda: peer.call("hold"), "holding: on request", *ENDS).startswith("holding")
        peer.until(lambda: not robot.commands[-1].velocity.any(), "rest")
        held = robot.commands[-1].position
        robot.wait(0.5)
        np.testing.assert_allclose(robot.commands[-1].position, held, atol=1e-3)
        assert math.dist(robot.position, GOAL) > 1

        assert peer.status_after(lambda: peer.call("resume"), *ENDS).startswith("arrived")
        assert math.dist(robot.position, GOAL) < 0.2 and abs(yaw_of(robot.track[-1]) - 1.0) < 0.3
        assert clearance(robot.positions) > 0
        assert max(np.linalg.norm(target.velocity) for target in robot.commands) < 1.001
        path = peer.until(peer.listen(Path, "plan", LATCHED).copy, "the plan")[-1]
        np.testing.assert_allclose(xyz(path.poses[-1].pose.position), GOAL, atol=1e-6)

        away = Target(robot.commands[-1].position + np.array([0, 1.5, 0]), 0.0)
        assert "somebody else" in peer.status_after(lambda: setattr(robot, "pilot", away), *ENDS)
        robot.wait(0.2)
        count = len(robot.commands)
        robot.wait(0.3)
        assert len(robot.commands) == count
    assert len(list(tmp_path.glob("*/summary.json"))) == 1


@confined
def test_a_differential_drive_arrives_and_stops_when_told_or_blind(room_file):
    from tests.ros.peer import Peer
    from tests.ros.robots import Wheeled, yaw_of

    flags = ("--map", room_file, *ROLLING, "--drive", "differential", "--scheme", "vio")
    with Peer() as peer, Wheeled(peer, (2.2, 2, 0), 2.5) as robot, peer.running(*flags):
        place(peer, robot)
        assert send_goal(peer, (4.2, 2, 0), -1.0).startswith("arrived")
        peer.until(lambda: robot.is_still() and not robot.commands[-1].any(), "rest")
        assert math.dist(robot.position, (4.2, 2, 0)) < 0.08 and abs(yaw_of(robot.track[-1]) + 1.0) < 0.1

        def set_off():
            start = robot.position
            send_goal(peer, (1, 0.5, 0), until=("driving", *ENDS))
            peer.until(lambda: math.dist(robot.position, start) > 0.1, "the drive")

        set_off()
        assert peer.status_after(lambda: peer.call("stop"), *ENDS).startswith("stopped")
        peer.until(lambda: not robot.commands[-1].any(), "a command to stand")

        set_off()
        assert "No position" in peer.status_after(lambda: setattr(robot, "silent", True), *ENDS)
        assert robot.is_still() and not robot.commands[-1].any()
        assert math.dist(robot.position, (1, 0.5, 0)) > 0.5
        assert "odometry" in send_goal(peer, (1, 0.5, 0))

        assert clearance(robot.positions + np.array([0, 0, RADIUS])) > 0
        forward, sideways, turn = np.abs(robot.commands).max(axis=0)
        assert forward < 0.701 and sideways == 0 and turn < 1.501


@pytest.mark.slow
@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@confined
def test_a_goal_behind_a_moving_robot_and_ctrl_c(room_file, drive):
    from tests.ros.peer import Peer
    from tests.ros.robots import Wheeled

    flags = ("--map", room_file, *ROLLING, "--drive", drive, "--scheme", "vio", "--stamped")
    with Peer() as peer, Wheeled(peer, (1, 1, 0), 0, holonomic=drive == "holonomic", stamped=True) as robot:
        with peer.running(*flags):
            place(peer, robot)
            send_goal(peer, (5, 1, 0), until=("driving", *ENDS))
            peer.until(lambda: robot.position[0] > 2, "full speed")
            assert send_goal(peer, (0.6, 1.1, 0)).startswith("arrived")
            assert math.dist(robot.position, (0.6, 1.1, 0)) < 0.1
            assert not any("pushed off" in each.data for each in peer.heard["status"])
            send_goal(peer, (5, 3, 0), until=("driving", *ENDS))
            peer.until(lambda: robot.position[0] > 1.5, "full speed")
        peer.until(robot.is_still, "rest")
        assert not robot.commands[-1].any() and robot.position[0] < 4
        assert clearance(robot.positions + np.array([0, 0, RADIUS])) > 0


@pytest.mark.slow
@pytest.mark.parametrize("drive", ["px4", "differential"])
@confined
def test_the_camera_corrects_the_odometry_and_its_loss_stops_the_robot(room_file, drive):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from splatnav_ns.rendering import Renderer
    from tests.ros.peer import Peer
    from tests.ros.robots import Multirotor, Wheeled

    flies, camera, renderer, lit = drive == "px4", PinholeCamera.from_fov(240, 180, 80), Renderer(room()), [True]
    start, end = (START, GOAL) if flies else ((1, 2, RADIUS), (4.4, 2, RADIUS))
    flags = ("--map", room_file, *(FLYING if flies else (*ROLLING, "--drive", drive)), "--lost-timeout", 5)
    with Peer() as peer, (Multirotor if flies else Wheeled)(peer, start, 0.2, slip=0.05) as robot, peer.running(*flags):
        place(peer, robot)
        assert "--scheme vio" in send_goal(peer, end)
        poses = peer.listen(PoseWithCovarianceStamped, "pose")
        robot.add_camera(camera, lambda pose: renderer.render(camera, pose).image * np.uint8(lit[0]))
        peer.until(lambda: len(poses) > 3, "poses")
        assert send_goal(peer, end).startswith("arrived")
        assert math.dist(robot.position, end) < (0.15 if flies else 0.08)
        assert clearance(robot.positions) > 0

        send_goal(peer, start, until=("driving", *ENDS))
        assert "No pose for 5 s" in peer.status_after(lambda: lit.insert(0, False), *ENDS)
        assert math.dist(robot.position, start) > 1 and clearance(robot.positions) > 0


@pytest.mark.slow
@pytest.mark.parametrize("drive", ["px4", "differential"])
@confined
def test_a_box_that_the_map_lacks_is_driven_round(room_file, drive):
    from splatnav_ns.simulation.depth_sensor import surfaces_of
    from tests.ros.peer import Peer
    from tests.ros.robots import Multirotor, Wheeled

    world, flies = join(room(), block((2.0, 0.8, 0.0), (2.3, 1.2, 2.2))), drive == "px4"
    camera, surfaces, height = PinholeCamera.from_fov(80, 60, 85), surfaces_of(world), 1.0 if flies else 0.1
    pixels = np.mgrid[: camera.height, : camera.width][::-1].reshape(2, -1).T + 0.5
    rays = camera.unproject(pixels, np.ones(len(pixels)))
    flags = ("--map", room_file, *(FLYING if flies else (*ROLLING, "--drive", drive)), "--scheme", "vio")

    def shoot(pose):  # By rays, since a rendering's depth is far off where it grazes the floor.
        depth = surfaces.raycast(pose[:3, 3], rays @ pose[:3, :3].T) / np.linalg.norm(rays, axis=1)
        return np.nan_to_num(1000 * depth, posinf=0).astype(np.uint16).reshape(camera.height, camera.width)

    with Peer() as peer, (Multirotor if flies else Wheeled)(peer, (0.6, 1, height), 0) as robot, peer.running(*flags):
        robot.add_camera(camera, shoot, "depth", "depth/camera_info", "16UC1")
        place(peer, robot)
        status = send_goal(peer, (4.4, 1, height))
        assert status.startswith("arrived"), status
        assert clearance(robot.positions + np.array([0, 0, 0 if flies else 0.05]), world) > 0
