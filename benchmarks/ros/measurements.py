"""Each runs inside the network, where alone ROS may be imported and started."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.localization.scores import print_header, print_row
from splatnav_ns import load_map, save_map
from splatnav_ns.files.images import list_images, read_image
from splatnav_ns.files.table import read_table
from splatnav_ns.geometry.transforms import pose_error, transform_pose
from splatnav_ns.localization import load_calibration, read_tum

QUERIES = 30


def poses(replays):
    """A delay runs from the stamp, which an image gets as it is sent, to its pose's arrival at the sender."""
    columns = ("frames", "sent as", "poses", "poses/s", "delay (ms): median, 95%", "within 60 ms", "within 5 cm, 5°")
    print_header("Poses", (*columns, "worst (cm)"))
    for run, folder, rate in replays:
        _replay(run, folder, rate)


def _replay(run, folder, rate):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from rclpy.qos import qos_profile_sensor_data

    from tests.ros.peer import Peer, camera_info, compressed, header, image, matrix
    from tests.ros.robots import T_BASE_CAMERA

    calibration, truth = load_calibration(folder.parent / "camera.json"), read_tum(folder.with_suffix(".tum"))
    frames, T_dataset_map = list(map(read_image, list_images(folder))), np.linalg.inv(load_map(run).frame.T_map_dataset)
    info = camera_info(calibration.sensor, calibration.distortion)
    with Peer() as peer, peer.running("--map", run, "--radius", 0.1, "--v-max", 1, "--a-max", 1):
        arrivals = []
        peer.node.create_subscription(
            PoseWithCovarianceStamped, "pose", lambda each: arrivals.append((time.time_ns(), each)), 100
        )
        ways = {"JPEG": (compressed, qos_profile_sensor_data), "raw, reliable": (image, 1)}
        ways["raw, best effort"] = image, qos_profile_sensor_data
        for way, (kind, qos) in list(ways.items())[: None if rate > 10 else 1]:
            messages, indices = list(map(kind, frames)), {}
            publisher = peer.node.create_publisher(type(messages[0]), "image" + "/compressed" * (way == "JPEG"), qos)

            def send(message, publisher=publisher):
                message.header = header("camera")
                publisher.publish(message)
                peer.send("camera_info", info)
                return _nanoseconds(message)

            arrivals.clear()
            peer.until(lambda: len(arrivals) > 5, "poses", meanwhile=lambda first=messages[0]: send(first), period=0.2)
            began = time.monotonic()
            for index, message in enumerate(messages):
                time.sleep(max(began + index / rate - time.monotonic(), 0))
                indices[send(message)] = index
            time.sleep(1)
            peer.node.destroy_publisher(publisher)
            answers = [(when, each) for when, each in arrivals if _nanoseconds(each) in indices]
            delays = np.array([when - _nanoseconds(each) for when, each in answers]) / 1e6
            found = [matrix(each.pose.pose.position, each.pose.pose.orientation) @ T_BASE_CAMERA for _, each in answers]
            true = [truth.at(indices[_nanoseconds(each)]) for _, each in answers]
            errors = [pose_error(transform_pose(T_dataset_map, a), b) for a, b in zip(found, true, strict=True)]
            metres, degrees = np.transpose(errors)
            print_row(
                f"{folder.parent.name}/{folder.name} at {rate} Hz",
                way,
                f"{len(answers)} of {len(frames)}",
                f"{len(answers) * rate / len(frames):.1f}",
                f"{np.median(delays):.0f}, {np.quantile(delays, 0.95):.0f}",
                f"{np.mean(delays <= 60):.0%}",
                f"{np.mean((metres < 0.05) & (degrees < 5)):.0%}",
                f"{100 * metres.max():.1f}",
            )


def _nanoseconds(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def plans(scenes):
    """From sending a goal to having its path, which is then checked against every Gaussian."""
    from nav_msgs.msg import Path as PathMessage

    from tests.geometry.reference import least_distance
    from tests.ros.peer import Peer, goal, initial_pose
    from tests.ros.test_planning import points_of

    columns = [f"{end}_{axis}" for end in ("start", "goal") for axis in "xyz"]
    queries, delays = read_table(scenes / "flat_queries.csv", columns).reshape(-1, 2, 3)[:QUERIES], []
    flags = ("--radius", 0.2, "--v-max", 1.5, "--a-max", 1, "--bounds", -13, -22, -0.7, 8, 3, 2)
    began = time.monotonic()
    with Peer() as peer, peer.running("--map", scenes / "flat", *flags):
        paths = peer.listen(PathMessage, "plan")
        ready = time.monotonic() - began
        for start, end in queries:
            peer.status_after(lambda start=start: peer.send("initialpose", initial_pose(start)), "placed")

            def ask(end=end):
                sent, count = time.monotonic(), len(paths)
                peer.send("goal_pose", goal(end))
                peer.until(lambda: len(paths) > count, "the plan", period=0.002)
                delays.append(1000 * (time.monotonic() - sent))

            peer.status_after(ask, "planned")
    flat = load_map(scenes / "flat")
    gap = min(least_distance(points_of(path), flat.means, flat.quats, flat.scales, within=0.21) for path in paths) - 0.2
    print_header("Plans", ("goals", "start-up (s)", "goal to path (ms): median, worst", "least clearance (mm)"))
    print_row(len(paths), f"{ready:.1f}", f"{np.median(delays):.0f}, {max(delays):.0f}", f"{1000 * gap:.1f}")


def setpoints():
    """To a goal behind a pillar and back, on a simulated robot in real time."""
    from tests.flight.room import GOAL, START, room
    from tests.ros.peer import Peer
    from tests.ros.robots import Multirotor, Wheeled
    from tests.ros.test_driving import MULTIROTOR, RADIUS, WHEELED, clearance, place, send_goal

    columns = ("robot", "commands/s", "longest gap (ms)", "goal missed by (cm)", "least clearance (cm)", "holds")
    print_header("Driving", columns)
    with tempfile.TemporaryDirectory() as folder:
        save_map(room(), path := Path(folder) / "room.ply")
        for kind, flags, z in ((Multirotor, MULTIROTOR, 1.0), (Wheeled, (*WHEELED, "--drive", "differential"), RADIUS)):
            start, end = (*START[:2], z), (*GOAL[:2], z)
            with (
                Peer() as peer,
                kind(peer, start, 2.0, real_time=True) as robot,
                peer.running("--map", path, *flags, "--scheme", "vio"),
            ):
                place(peer, robot)
                gaps, misses = [], []
                for target in (end, start):
                    first = len(robot.command_times)
                    assert send_goal(peer, target).startswith("arrived")
                    gaps += np.diff(robot.command_times[first:][50:]).tolist()
                    misses.append(np.linalg.norm(robot.position - target))
                holds = sum(each.data.startswith("holding") for each in peer.heard["status"])
            figures = 1 / np.mean(gaps), 1000 * max(gaps), 100 * max(misses), 100 * clearance(robot.positions)
            print_row(kind.__name__, *(f"{each:.1f}" for each in figures), holds)
