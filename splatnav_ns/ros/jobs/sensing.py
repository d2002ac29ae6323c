"""`depth` or `points` in, and `obstacles` out."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

from sensor_msgs.msg import PointCloud2

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import invert, make_transform, transform_points
from splatnav_ns.localization import Calibration, camera_mount
from splatnav_ns.localization.sources.messages import decode_depth, seconds_of
from splatnav_ns.localization.sources.subscriptions import LATCHED, SensorSubscription
from splatnav_ns.ros import writing
from splatnav_ns.ros.clouds import read_points
from splatnav_ns.ros.frames import frame_name
from splatnav_ns.ros.jobs.cameras import CameraTopics
from splatnav_ns.ros.reporter import Health
from splatnav_ns.ros.station import Station
from splatnav_ns.sensing import DepthImage, LiveObstacles, PointCloud
from splatnav_ns.sensing.measurements import Measurement

_COLOUR = (1.0, 0.35, 0.1)
_SILENCE = 2.0  # s


class Sensing:
    """Keeps the planner's live obstacles and calls `on_change`, or else passes each measurement on to `drive`.

    The first of the two topics that speaks is the one in use.
    """

    def __init__(self, station: Station, on_change: Callable[[], None]) -> None:
        self.drive: Callable[[Measurement], None] | None = None
        self._station, self._on_change = station, on_change
        flight, node, guarded = station.settings.flight, station.node, station.reporter.guarded
        self._live = LiveObstacles(station.planner, tolerance=flight.tolerance, body_radius=flight.radius)
        self._topic: str | None = None
        self._used = -_SILENCE
        self._stale = False
        self._unshown: Array | None = None
        self._publisher = node.create_publisher(PointCloud2, "obstacles", LATCHED)
        self._mailbox = station.mailbox("depth or points", self._take)
        self._camera = CameraTopics(station, "depth", "depth/camera_info", guarded("depth", self._receive), depth=True)
        self._points = SensorSubscription(node, "points", (PointCloud2,), guarded("points", self._receive))
        station.chores += [self._points.refresh, self._publish]

    @property
    def in_use(self) -> bool:
        """Whether there is a sensor, even one that is silent. A drive must then not do without it."""
        topics = self._camera.topic, self._points.topic
        return self._topic is not None or any(map(self._station.node.count_publishers, topics))

    def forget(self) -> None:
        """What was seen from a wrong pose is in the wrong place."""
        self._stale = True
        self._mailbox.put(None)

    def show(self, centres: Array) -> None:
        """Publish these live obstacles (N, 3), soon."""
        self._unshown = centres

    def health(self) -> Health:
        if self._topic is None:
            return Health(True, "no sensor")
        lately = time.monotonic() < self._used + _SILENCE
        return Health(lately, f"using {self._topic}" if lately else f"nothing usable on {self._topic}")

    def _receive(self, message: Any) -> None:
        topic = self._points.topic if isinstance(message, PointCloud2) else self._camera.topic
        if (self._topic or topic) != topic:
            raise InputError(f"{self._topic} is in use already, and only one sensor can be. Remap only one of them.")
        self._topic = topic
        self._station.stamped(message)
        self._mailbox.put(message)

    def _take(self, message: Any) -> None:
        station = self._station
        if self._stale and not self.drive:
            self._stale = False
            self._live.clear()
            self.show(self._live.centres)
        if message is None:
            return
        seconds = seconds_of(message.header.stamp)
        details: dict[str, Any] = {
            "time": seconds,
            "noise": station.settings.depth_noise,
            "max_range": station.settings.depth_range,
        }
        measurement: Measurement
        if isinstance(message, PointCloud2):
            measurement = PointCloud(*self._placed_points(message), **details)
        elif (calibration := self._camera.calibration(message, self._depth_mount(message))) is not None:
            measurement = DepthImage(decode_depth(message), calibration, **details)
        else:
            return
        if self.drive:
            self.drive(measurement)
        elif (T_map_base := station.whereabouts.await_pose(seconds)) is None:
            return
        else:
            lift = station.lift(T_map_base)
            if self._live.add(lifted(measurement, lift), T_map_base @ make_transform(translation=(0, 0, lift))):
                self.show(self._live.centres)
                self._on_change()
        self._used = time.monotonic()

    def _depth_mount(self, message: Any) -> Array | None:
        """Failing all else, it is where the colour camera is."""
        settings = self._station.settings
        mount = self._station.mount(message, settings.T_base_depth)
        return settings.T_base_camera if mount is None else mount

    def _placed_points(self, message: Any) -> tuple[Array, Array]:
        """The points, and `T_base_sensor`."""
        station, frame, points = self._station, frame_name(message.header.frame_id), read_points(message)
        if frame in (station.settings.map_frame, station.odom_frame):  # Its rays are taken to begin at the base.
            if (T_map_base := station.whereabouts.await_pose(seconds_of(message.header.stamp))) is None:
                raise InputError(f"it is in the frame {frame!r}, and the robot's pose at its time is not known.")
            return transform_points(
                invert(T_map_base) @ station.in_map(frame, make_transform()), points
            ), make_transform()
        given = station.settings.T_base_depth
        if given is not None and "optical" not in frame:
            given = given @ invert(camera_mount())
        if (mount := station.mount(message, given)) is None:
            raise InputError(f"tf does not place {frame[:40]!r} on {station.base_frame}. Give --depth-mount.")
        return points, mount

    def _publish(self) -> None:
        centres, self._unshown = self._unshown, None
        if centres is not None:
            self._publisher.publish(writing.cloud(self._station.header(), centres, _COLOUR))


def lifted(measurement: Measurement, lift: float) -> Measurement:
    """As measured from a body whose origin is `lift` metres above the base's."""
    if not lift:
        return measurement
    if isinstance(measurement, DepthImage):
        return replace(measurement, calibration=_lifted(measurement.calibration, lift))
    return replace(measurement, T_body_sensor=make_transform(translation=(0, 0, -lift)) @ measurement.T_body_sensor)


@lru_cache(maxsize=8)
def _lifted(calibration: Calibration, lift: float) -> Calibration:
    """A calibration keeps its table for undistorting, which is slow to make."""
    return replace(calibration, T_body_camera=make_transform(translation=(0, 0, -lift)) @ calibration.T_body_camera)
