"""The other nodes on the network: a camera, RViz or a robot. They share no code with ours. Importing this needs ROS."""

import array
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from tests.ros.network import is_confined

PATIENCE = float(os.environ.get("SPLATNAV_TEST_PATIENCE", 240))
"""Seconds. A first run compiles kernels."""
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
COMMANDS = Path(os.environ.get("SPLATNAV_TEST_COMMANDS", Path(sys.executable).parent))


class Peer:
    """Keeps what it hears in `heard`, by topic."""

    def __init__(self):
        assert is_confined()
        rclpy.init(args=[])
        self.node = rclpy.create_node("peer")
        self.heard = defaultdict(list)
        self._publishers, self._programs = {}, []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._spin)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.try_shutdown()

    def _spin(self):
        while not self._closed.is_set():
            self._executor.spin_once(0.1)

    @contextmanager
    def running(self, *arguments, command="ns-splatnav-ros", ends=False):
        """A command. Unless it `ends`, it gets Ctrl-C after the block. Yields a function that reads its output."""
        with tempfile.NamedTemporaryFile("a") as log:
            words = [COMMANDS / command, *map(str, arguments)]
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            self._programs += [] if ends else [process]
            try:
                yield Path(log.name).read_text
                if not ends:
                    self._programs.remove(process)
                    process.send_signal(signal.SIGINT)
                assert process.wait(PATIENCE) == 0, process.returncode
                assert "Traceback" not in Path(log.name).read_text()
            except BaseException:
                process.kill()
                print(Path(log.name).read_text(), file=sys.stderr)
                raise

    def listen(self, kind, topic, qos=100):
        """Returns the list that fills with its messages, once the publisher has been found."""
        self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        self.until(lambda: self.node.count_publishers(topic), f"a publisher of {topic}")
        return self.heard[topic]

    def transforms(self, namespace=""):
        """As `listen`, for the transforms from the map to the odometry, wherever this ROS has them."""
        if find_spec("tf2_msgs") is None:
            return self.listen(TransformStamped, f"{namespace}/map_to_odom")
        from tf2_msgs.msg import TFMessage

        self.node.create_subscription(TFMessage, "/tf", lambda each: self.heard["/tf"].extend(each.transforms), 100)
        return self.heard["/tf"]

    def publisher(self, kind, topic, qos=10):
        """Once somebody listens."""
        if (kind, topic) not in self._publishers:
            self._publishers[kind, topic] = self.node.create_publisher(kind, topic, qos)
            self.until(self._publishers[kind, topic].get_subscription_count, f"a subscriber to {topic}")
        return self._publishers[kind, topic]

    def send(self, topic, message):
        self.publisher(type(message), topic).publish(message)

    def call(self, service):
        client = self.node.create_client(Trigger, service)
        self.until(client.service_is_ready, service)
        future = client.call_async(Trigger.Request())
        self.until(future.done, f"an answer from {service}")
        return future.result()

    def until(self, condition, what, *, meanwhile=lambda: None, period=0.01):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert time.monotonic() < deadline, f"Waited in vain for {what}."
            assert all(process.poll() is None for process in self._programs), f"It ended before {what}."
            meanwhile()
            time.sleep(period)
        return found

    def status_after(self, action, *states, topic="status"):
        """The first status in one of these `states` after `action`."""
        if topic not in self.heard:
            self.until(self.listen(String, topic, LATCHED).copy, "the first status")
        statuses, before = self.heard[topic], len(self.heard[topic])
        action()
        return self.until(
            lambda: next((each.data for each in statuses[before:] if each.data.startswith(states)), None), states
        )


def header(frame="map", seconds=None):
    whole, part = divmod(time.time_ns() if seconds is None else round(seconds * 1e9), 10**9)
    return Header(stamp=Time(sec=whole, nanosec=part), frame_id=frame)


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def matrix(position, quaternion):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat([*xyz(quaternion), quaternion.w]).as_matrix(), xyz(position)
    return pose


def pose_message(position, rotation=0.0):
    """`rotation` is a matrix or a yaw."""
    turn = Rotation.from_euler("z", rotation) if np.ndim(rotation) == 0 else Rotation.from_matrix(rotation)
    point = Point(**dict(zip("xyz", map(float, position), strict=True)))
    return Pose(position=point, orientation=Quaternion(**dict(zip("xyzw", turn.as_quat().tolist(), strict=True))))


def goal(position, yaw=0.0, frame="map"):
    return PoseStamped(header=header(frame), pose=pose_message(position, yaw))


def initial_pose(position, yaw=0.0, frame="map"):
    return PoseWithCovarianceStamped(header=header(frame), pose=PoseWithCovariance(pose=pose_message(position, yaw)))


def image(pixels, encoding="rgb8", seconds=None):
    height, width = pixels.shape[:2]
    message = Image(header=header("camera", seconds), height=height, width=width, encoding=encoding)
    message.step, message.data = pixels[0].nbytes, array.array("B", pixels.tobytes())
    return message


def compressed(rgb, seconds=None):
    data = array.array("B", cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 95])[1].tobytes())
    return CompressedImage(header=header("camera", seconds), format="rgb8; jpeg compressed bgr8", data=data)


def camera_info(camera, distortion=(0.0,) * 5, rectified=None):
    """ROS centres the first pixel on (0, 0)."""
    K, P = (each.K - [[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]] for each in (camera, rectified or camera))
    message = CameraInfo(header=header("camera"), width=camera.width, height=camera.height)
    message.distortion_model, message.d = "plumb_bob", list(map(float, distortion))
    message.k, message.r, message.p = K.ravel(), np.eye(3).ravel(), np.c_[P, np.zeros(3)].ravel()
    return message
