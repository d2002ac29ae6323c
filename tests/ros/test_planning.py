"""The node with a map and a robot alone."""

import math
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest

from splatnav_ns.geometry.camera import PinholeCamera
from tests.flight.room import GOAL, PILLAR, SIZE, START, block, room
from tests.geometry.reference import least_distance
from tests.ros.network import confined

ROBOT = ("--radius", 0.2, "--v-max", 1.0, "--a-max", 1.5)


def points_of(path):
    """With the chords between its poses filled in, since a follower will take those."""
    from tests.ros.peer import xyz

    points = np.array([xyz(each.pose.position) for each in path.poses])
    return np.concatenate([np.linspace(points[:-1], points[1:], 4, endpoint=False, axis=1).reshape(-1, 3), points[-1:]])


def gap(points, scene):
    return least_distance(points, scene.means, scene.quats, scene.scales, within=0.5)


@confined
def test_a_goal_is_answered_and_bad_messages_do_no_harm(room_file):
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import OccupancyGrid, Odometry, Path
    from sensor_msgs.msg import PointCloud2
    from std_msgs.msg import String
    from trajectory_msgs.msg import MultiDOFJointTrajectory
    from visualization_msgs.msg import MarkerArray

    from tests.ros.peer import LATCHED, Peer, camera_info, goal, image, initial_pose, matrix, seconds, xyz

    with Peer() as peer, peer.running("--map", room_file, *ROBOT) as output:

        def answer(message, topic="goal_pose"):
            return peer.status_after(lambda: peer.send(topic, message), "planned", "failed", "placed")

        assert "initialpose" in answer(goal(GOAL))
        trajectories = peer.listen(MultiDOFJointTrajectory, "trajectory")
        assert answer(initial_pose(START), "initialpose").startswith("placed")

        lost = Odometry()
        lost.pose.pose.position.x = math.nan
        faults = {"odom": lost, "image": image(np.ones((48, 64, 3), np.uint8), "h264")}
        peer.send("camera_info", camera_info(PinholeCamera.from_fov(64, 48, 60)))
        reports = peer.listen(DiagnosticArray, "diagnostics")
        for topic, message in faults.items():
            peer.until(
                lambda topic=topic: sum(f"on {topic}:" in each.status[-1].message for each in reports) > 1,
                f"the fault on {topic}",
                meanwhile=lambda topic=topic, message=message: peer.send(topic, message),
            )
        for _ in range(2):
            peer.send("initialpose", initial_pose((math.inf, 0, 0)))
            assert "finite" in answer(goal((1, math.nan, 1)))
            assert "'moon' is not known" in answer(goal(GOAL, frame="moon"))
        assert "nearest free point" in answer(goal((*PILLAR, 1.0)))
        assert "0 characters" in answer(String(data=" "), "goal_text")
        for words in ("on odom:", "'h264' is not known", "'moon'", "on initialpose:"):
            peer.until(lambda words=words: words in output(), words)
            assert output().count(words) == 1

        assert answer(goal(GOAL, yaw=2.0)).startswith("planned")
        (path,) = peer.until(peer.listen(Path, "plan", LATCHED).copy, "the latched plan")
        points = points_of(path)
        np.testing.assert_allclose(points[[0, -1]], [START, GOAL], atol=1e-6)
        assert path.header.frame_id == path.poses[-1].header.frame_id == "map"
        assert gap(points, room()) > 0.199 > gap(np.linspace(START, GOAL, 200), room())
        end = matrix(path.poses[-1].pose.position, path.poses[-1].pose.orientation)
        assert math.atan2(end[1, 0], end[0, 0]) == pytest.approx(2.0)

        samples = peer.until(trajectories.copy, "the trajectory")[0].points
        times = np.array([seconds(each.time_from_start) for each in samples])
        places = np.array([xyz(each.transforms[0].translation) for each in samples])
        velocities, accelerations = (
            np.array([xyz(getattr(each, name)[0].linear) for each in samples])
            for name in ("velocities", "accelerations")
        )
        np.testing.assert_allclose(np.gradient(places, times, axis=0), velocities, atol=0.04)
        assert np.linalg.norm(velocities, axis=1).max() < 1.001 and np.linalg.norm(accelerations, axis=1).max() < 1.501
        assert not velocities[-1].any()

        _, *polytopes = peer.until(peer.listen(MarkerArray, "corridor", LATCHED).copy, "the corridor")[0].markers
        assert gap(np.unique([xyz(point) for each in polytopes for point in each.points], axis=0), room()) > 0.198

        (cloud,) = peer.until(peer.listen(PointCloud2, "gaussians", LATCHED).copy, "the Gaussians")
        rows = np.frombuffer(cloud.data, np.uint8).reshape(cloud.width, cloud.point_step)
        np.testing.assert_allclose(rows[:, :12].copy().view("<f4"), room().means, atol=1e-5)
        np.testing.assert_allclose(rows[:, 14:11:-1] / 255, room().colors, atol=0.003)

        grid = peer.until(peer.listen(OccupancyGrid, "map", LATCHED).copy, "the grid")[0]
        cells = np.reshape(grid.data, (grid.info.height, grid.info.width))
        places = [START[:2], (PILLAR[0] - 0.1, PILLAR[1]), (PILLAR[0] - 0.25, PILLAR[1]), (SIZE[0] - 0.01, 1.0)]
        x, y = ((places - xyz(grid.info.origin.position)[:2]) // grid.info.resolution).astype(int).T
        assert cells[y, x].tolist() == [0, 100, 0, 100]

        # RViz's tool has no height, and zero is in the floor.
        assert f"to (2, 3, {START[2]})" in answer(goal((2, 3, 0)))
        assert "to (1.5, 2, 1)" in answer(goal((0.5, 0, 0.1), frame="base_link"))


@confined
def test_parameters_remappings_and_odometry(room_file, tmp_path):
    from nav_msgs.msg import Odometry, Path

    from tests.ros.peer import LATCHED, Peer, goal, header, initial_pose, matrix, pose_message, seconds

    (tmp_path / "robot.yaml").write_text(
        f"/**:\n  ros__parameters:\n    map: {room_file}\n    radius: 5.0\n    v_max: 1.0\n    map_frame: world\n"
        "    keep_out: [2.0, 1.0, 0.0, 2.1, 4.0, 2.2, 5.0, 0.0, 0.0, 6.0, 1.0, 1.0]\n    seen_space: false\n"
    )
    ros_args = ("--params-file", tmp_path / "robot.yaml", "-p", "a_max:=1", "-p", "use_sim_time:=true")
    remaps = ("-r", "__ns:=/robot", "-r", "goal_pose:=/go", "-r", "odom:=wheels")
    with Peer() as peer, peer.running("--ros-args", *ros_args, *remaps, "--", "--radius", 0.2) as output:

        def answer(topic, message):
            return peer.status_after(lambda: peer.send(topic, message), "pl", "failed", topic="/robot/status")

        answer("/robot/initialpose", initial_pose((1, 3, 1), math.pi / 2, frame="world"))
        heard = peer.transforms("/robot")
        assert output().count("no tf2_msgs") == (find_spec("tf2_msgs") is None)

        def drive_to(x, time):
            message = Odometry(header=header("wheel_odom", time), child_frame_id="base")
            message.pose.pose, message.twist.twist.linear.x = pose_message((x, 7, 0)), -0.5
            heard.clear()

            def send():
                message.header.stamp.nanosec += 1000
                peer.send("/robot/wheels", message)

            peer.until(heard.copy, "the transform", meanwhile=send)
            return heard[0]

        drive_to(5.0, 50.0)
        moved = drive_to(4.0, 52.0)
        assert (moved.header.frame_id, moved.child_frame_id, moved.header.stamp.sec) == ("world", "wheel_odom", 52)
        T_map_odom = matrix(moved.transform.translation, moved.transform.rotation)
        np.testing.assert_allclose(T_map_odom @ (4, 7, 0, 1), (1, 2, 1, 1), atol=1e-9)

        assert "From (1, 2, 1)" in answer("/go", goal(GOAL, frame="world"))
        (path,) = peer.until(peer.listen(Path, "/robot/plan", LATCHED).copy, "the plan")
        assert points_of(path)[:, 1].min() < 0.8, "It must go round the keep-out."
        assert seconds(path.header.stamp) == 0, "Simulated time has not begun."
        assert "keep-out" in answer("/go", goal((5.5, 0.5, 0.5), frame="world"))


@confined
def test_mistakes_in_the_arguments_get_one_message(room_file):
    from tests.ros.peer import COMMANDS

    for arguments, words in [
        (("--ros-args", "-p", "vmax:=1.0"), "Did you mean v_max?"),
        (("--ros-args", "--params-file", "none.yaml"), "Check what follows --ros-args"),
        (("--drive", "differential"), "Give --ground-height"),
    ]:
        command = [COMMANDS / "ns-splatnav-ros", "--map", room_file, *map(str, ROBOT), *arguments]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 2 and words in result.stderr and "Traceback" not in result.stderr, result.stderr


@pytest.mark.parametrize("sensor", ["depth", pytest.param("points", marks=pytest.mark.slow)])
@confined
def test_a_plan_is_made_again_around_what_a_sensor_finds(room_file, sensor):
    from nav_msgs.msg import Path
    from sensor_msgs.msg import PointCloud2

    from splatnav_ns.ros.writing import cloud
    from tests.ros.peer import LATCHED, Peer, camera_info, goal, header, image, initial_pose

    start, end, box = (0.6, 1.0, 1.0), (4.4, 1.0, 1.0), block((2.0, 0.7, 0.7), (2.01, 1.3, 1.3))
    camera = PinholeCamera.from_fov(160, 120, 60)
    rays = camera.unproject(np.stack(np.meshgrid(np.arange(160), np.arange(120)), axis=-1) + 0.5, np.ones((120, 160)))
    depth = np.where((np.abs(1.3 * rays[..., :2]) < 0.3).all(axis=-1), 1.3, np.inf).astype(np.float32)
    ahead = (1.3 * rays[np.isfinite(depth)])[:, [2, 0, 1]] * (1, -1, -1)

    def sense():
        if sensor == "depth":
            peer.send("depth/camera_info", camera_info(camera))
        peer.send(sensor, image(depth, "32FC1") if sensor == "depth" else cloud(header("lidar"), ahead, (1, 1, 1)))

    with Peer() as peer, peer.running("--map", room_file, *ROBOT, "--depth-mount", 0.1, 0, 0, 0, 0, 0):
        peer.status_after(lambda: peer.send("initialpose", initial_pose(start)), "placed")
        paths, obstacles = peer.listen(Path, "plan", LATCHED), peer.listen(PointCloud2, "obstacles", LATCHED)
        peer.send("goal_pose", goal(end))
        assert gap(points_of(peer.until(paths.copy, "the plan")[0]), box) < 0.05
        peer.until(
            lambda: len(paths) > 1 and obstacles and obstacles[-1].width, "a new plan", meanwhile=sense, period=0.1
        )
        assert gap(points_of(paths[-1]), box) > 0.15
        centres = np.frombuffer(obstacles[-1].data, "<f4").reshape(-1, 4)[:, :3]
        np.testing.assert_allclose(centres.mean(axis=0), (2, 1, 1), atol=0.06)


@pytest.mark.slow
@confined
def test_a_text_is_a_goal(demo_dir, demo_objects):
    from nav_msgs.msg import Path
    from std_msgs.msg import String

    from tests.ros.peer import LATCHED, Peer, initial_pose

    with Peer() as peer, peer.running("--map", demo_dir / "map.ply", *ROBOT):
        peer.status_after(lambda: peer.send("initialpose", initial_pose((-1.95, -1.3, 0.8))), "placed")
        status = peer.status_after(lambda: peer.send("goal_text", String(data="microwave")), "planned", "failed")
        assert status.startswith("planned"), status
        (path,) = peer.until(peer.listen(Path, "plan", LATCHED).copy, "the plan")
        assert math.dist(points_of(path)[-1], demo_objects["microwave"]) < 1.5
