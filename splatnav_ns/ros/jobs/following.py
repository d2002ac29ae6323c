"""`odom` and `initialpose` in, and `map` to `odom` out."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.qos import qos_profile_sensor_data

from splatnav_ns.errors import InputError
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.boxes import format_point
from splatnav_ns.ros.frames import frame_name
from splatnav_ns.ros.geometry import read_pose, read_vector
from splatnav_ns.ros.station import Station

_TF_PERIOD = 0.018  # s


class Following:
    """Keeps the station's whereabouts up to date, and tells those who have put a function in its lists."""

    def __init__(self, station: Station) -> None:
        self.on_odometry: list[Callable[[Odometry], None]] = []
        self.on_placed: list[Callable[[], None]] = []
        self._station = station
        self._published = -math.inf
        guarded, subscribe = station.reporter.guarded, station.node.create_subscription
        subscribe(OdometryMessage, "odom", guarded("odom", self._take_odometry), qos_profile_sensor_data)
        subscribe(PoseWithCovarianceStamped, "initialpose", guarded("initialpose", self._take_initial_pose), 10)

    def _take_odometry(self, message: Any) -> None:
        station, frame = self._station, frame_name(message.header.frame_id) or "odom"
        T_odom_base = read_pose(message.pose.pose.position, message.pose.pose.orientation)
        rotation, velocity = T_odom_base[:3, :3], read_vector("velocity", message.twist.twist.linear)
        if station.odom_frame not in (None, frame):
            raise InputError(f"it is in the frame {frame[:40]!r}, and not {station.odom_frame!r}. Send one odometry.")
        station.odom_frame, station.base_frame = frame, frame_name(message.child_frame_id) or station.base_frame
        odometry = Odometry(station.stamped(message), T_odom_base[:3, 3], rotation @ velocity, rotation)
        if station.whereabouts.add_odometry(odometry):
            for tell in self.on_odometry:
                tell(odometry)
            self._publish_transform(message.header.stamp, odometry.time, frame)

    def _publish_transform(self, stamp: Any, time: float, frame: str) -> None:
        station = self._station
        if (T_map_odom := station.whereabouts.belief.T_map_odom) is None or 0 <= time - self._published < _TF_PERIOD:
            return
        if frame == station.settings.map_frame:
            station.reporter.warn_once(
                f"The odometry calls its own frame {frame!r}, as MAVROS does, so no transform to it is published. "
                "Rename that frame, or give another --map-frame."
            )
        else:
            self._published = time
            station.frames.publish(station.header(stamp=stamp), frame, T_map_odom)

    def _take_initial_pose(self, message: Any) -> None:
        station, pose = self._station, message.pose.pose
        T_map_base = station.in_map(message.header.frame_id, read_pose(pose.position, pose.orientation))
        if pose.position.z == 0:
            floor = station.settings.floor
            T_map_base[2, 3] = station.height_for(T_map_base[:3, 3]) if floor is None else floor
        station.whereabouts.place(T_map_base)
        for tell in self.on_placed:
            tell()
        station.reporter.status("placed", f"The robot is taken to be at {format_point(T_map_base[:3, 3])}.")
