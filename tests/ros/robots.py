"""Simulated robots that live behind topics. Importing this needs ROS."""

import math
import threading
import time

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from trajectory_msgs.msg import MultiDOFJointTrajectory

from splatnav_ns.simulation.fitted_airframe import TUNINGS, FittedAirframe
from splatnav_ns.simulation.motion import STEP, Target
from tests.ros.peer import camera_info, header, image, matrix, pose_message, xyz

T_BASE_CAMERA = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
_LET_GO_SECONDS = 2.0


def upright(position, yaw):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("z", yaw).as_matrix(), position
    return pose


def yaw_of(pose):
    return math.atan2(pose[1, 0], pose[0, 0])


class Robot:
    """Moves in a frame of its own that is turned and shifted against the map. `track` has its true poses in the map.

    Its odometry overstates every move by `slip`. Unless in `real_time`, it publishes a clock that waits for its
    commands, so that the speed of the machine changes nothing.
    """

    def __init__(self, peer, position, yaw, *, slip=0.0, real_time=False):
        self._start = upright((3.0, -2.0, 0.0), -0.7)
        self.T_map_odom = upright(position, yaw) @ np.linalg.inv(self._start)
        self.track, self.time = [upright(position, yaw)], time.time() if real_time else 100.0
        self.commands, self.command_times = [], []
        self.silent = False
        """Stops the odometry."""
        self._peer, self._slip, self._real_time, self._sensors = peer, slip, real_time, []
        self._commanded, self._driven = threading.Event(), False
        self._clock = peer.node.create_publisher(Clock, "/clock", 10)
        self._odometry = peer.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._live)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._thread.join()

    @property
    def position(self):
        return self.track[-1][:3, 3]

    @property
    def positions(self):
        return np.array(self.track)[:, :3, 3]

    def is_still(self, seconds=0.5, within=0.01):
        recent = np.array(self.track[-round(seconds / STEP) :])
        return np.ptp(recent, axis=0).max() < within

    def wait(self, seconds):
        until = self.time + seconds
        self._peer.until(lambda: self.time >= until, "simulated time")

    def add_camera(self, camera, shoot, topic="image", info_topic="camera_info", encoding="rgb8"):
        """`shoot` takes `T_map_camera` and gives pixels, ten times a second."""
        images = self._peer.node.create_publisher(Image, topic, qos_profile_sensor_data)
        infos = self._peer.node.create_publisher(CameraInfo, info_topic, qos_profile_sensor_data)

        def sense():
            infos.publish(camera_info(camera))
            images.publish(image(shoot(self.track[-1] @ T_BASE_CAMERA), encoding, self.time))

        self._sensors.append(sense)

    def _live(self):
        while not self._closed.is_set():
            self._await_turn()
            pose, velocity = self._step()
            self.time += STEP
            self.track.append(self.T_map_odom @ pose)
            message = Odometry(header=header("odom", self.time), child_frame_id="base_link")
            self._clock.publish(Clock(clock=message.header.stamp))
            message.pose.pose = pose_message(self._believed(pose[:3, 3]), pose[:3, :3])
            linear = message.twist.twist.linear
            linear.x, linear.y, linear.z = (velocity * (1 + self._slip)) @ pose[:3, :3]
            if not self.silent:
                self._odometry.publish(message)
            for sense in self._sensors if len(self.track) % 5 == 0 else ():
                sense()

    def _await_turn(self):
        if self._real_time:
            time.sleep(max(self.time + STEP - time.time(), 0.0))
        elif self._driven:
            if not self._commanded.wait(_LET_GO_SECONDS):
                self._driven = False
            self._commanded.clear()
            time.sleep(STEP * bool(self._sensors))  # The node needs real time for their images.
        else:
            time.sleep(STEP)

    def _record(self, command, *, last=False):
        self.commands.append(command)
        self.command_times.append(time.monotonic())
        self._driven = not last
        self._commanded.set()

    def _believed(self, position):
        return position + self._slip * (position - self._start[:3, 3])


class Multirotor(Robot):
    """PX4 on stock gains behind MAVROS. It hovers until it gets setpoints, and a `pilot`'s target overrules them."""

    def __init__(self, peer, position, yaw, **options):
        super().__init__(peer, position, yaw, **options)
        start, heading, rng = self._start[:3, 3], yaw_of(self._start), np.random.default_rng(0)
        self._airframe = FittedAirframe(start, heading, TUNINGS["px4"], rng, on_ground=False)
        self._target, self.pilot = Target(start, heading), None
        peer.node.create_subscription(MultiDOFJointTrajectory, "setpoint", self._obey, qos_profile_sensor_data)

    def _obey(self, message):
        (point,) = message.points
        assert message.header.frame_id == "odom"
        pose, (velocity,) = matrix(point.transforms[0].translation, point.transforms[0].rotation), point.velocities
        motion = xyz(velocity.linear), xyz(point.accelerations[0].linear)
        self._target = Target(pose[:3, 3], yaw_of(pose), *motion, yaw_rate=-velocity.angular.z)  # MAVROS's sign.
        self._record(self._target)

    def _step(self):
        truth = self._airframe.motion
        believed = type(truth)(
            self._believed(truth.position), truth.velocity * (1 + self._slip), truth.quat, truth.rates
        )
        self._airframe.step(self.pilot or self._target, believed, np.zeros(3))
        pose, truth = np.eye(4), self._airframe.motion
        pose[:3, :3], pose[:3, 3] = truth.rotation, truth.position
        return pose, truth.velocity


class Wheeled(Robot):
    """Follows `cmd_vel` with a lag and limited acceleration, for ever. Unless `holonomic`, it cannot move sideways."""

    def __init__(self, peer, position, yaw, *, holonomic=False, stamped=False, **options):
        super().__init__(peer, position, yaw, **options)
        self._pose, self._axes = self._start, np.array([1.0, holonomic, 1.0])
        self._wanted, self._rates = np.zeros((2, 3))
        peer.node.create_subscription(TwistStamped if stamped else Twist, "cmd_vel", self._obey, 10)

    def _obey(self, message):
        twist = getattr(message, "twist", message)
        self._wanted = np.array([twist.linear.x, twist.linear.y, twist.angular.z])
        self._record(self._wanted, last=not self._wanted.any())

    def _step(self):
        most = np.array([2.0, 2.0, 5.0])
        self._rates = self._rates + STEP * np.clip((self._axes * self._wanted - self._rates) / 0.12, -most, most)
        velocity = self._pose[:3, :2] @ self._rates[:2]
        self._pose = upright(self._pose[:3, 3] + STEP * velocity, yaw_of(self._pose) + STEP * self._rates[2])
        return self._pose, velocity
