"""What the node's jobs share."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from rclpy.clock import Clock, ClockType
from std_msgs.msg import Header

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.localization.sources.messages import seconds_of
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner
from splatnav_ns.ros.frames import Frames, frame_name
from splatnav_ns.ros.mailbox import Mailbox
from splatnav_ns.ros.reporter import Reporter
from splatnav_ns.ros.settings import NodeSettings
from splatnav_ns.ros.whereabouts import Whereabouts

Item = TypeVar("Item")

_CHORE_SECONDS = 0.5


class Station:
    """The rclpy `node`, the map, and what is known of the robot. What must be closed goes on `resources`."""

    def __init__(
        self, node: Any, scene: GaussianMap, planner: Planner, settings: NodeSettings, resources: ExitStack
    ) -> None:
        self.node, self.scene, self.planner, self.settings, self.resources = node, scene, planner, settings, resources
        self.reporter = Reporter(node)
        self.frames = Frames(node, self.reporter)
        self.whereabouts = Whereabouts()
        self.base_frame = frame_name(settings.base_frame)
        self.odom_frame: str | None = None
        """As the odometry names it. It may name the base too."""
        self.chores: list[Callable[[], None]] = []
        """Each is called twice a second, on the thread that spins the node, even while simulated time stands still."""
        node.create_timer(_CHORE_SECONDS, self._do_chores, clock=Clock(clock_type=ClockType.STEADY_TIME))

    @property
    def ground_height(self) -> float | None:
        """The z at which a ground robot is planned for."""
        return None if self.settings.floor is None else float(self.planner.bounds[0, 2])

    def planned_position(self, T_map_base: Array) -> Array:
        """Where the planner takes a robot with this pose to be."""
        return np.append(T_map_base[:2, 3], T_map_base[2, 3] if self.ground_height is None else self.ground_height)

    def lift(self, T_map_base: Array) -> float:
        """Metres from the base's origin up to that position, to the centimetre. Zero unless it is a ground robot."""
        return round(float(self.planned_position(T_map_base)[2] - T_map_base[2, 3]), 2)

    def now(self) -> float:
        return float(self.node.get_clock().now().nanoseconds / 1e9)

    def header(self, frame: str | None = None, stamp: Any = None) -> Header:
        """By default, of the map and of now."""
        return Header(stamp=stamp or self.node.get_clock().now().to_msg(), frame_id=frame or self.settings.map_frame)

    def stamped(self, message: Any) -> float:
        """The time of a message that has just come. One that has no stamp is given the present."""
        if not seconds_of(message.header.stamp):
            message.header.stamp = self.node.get_clock().now().to_msg()
        return seconds_of(message.header.stamp)

    def mailbox(self, topic: str, handle: Callable[[Item], None]) -> Mailbox[Item]:
        mailbox = Mailbox(topic, self.reporter.guarded(topic, handle))
        self.resources.callback(mailbox.close)
        return mailbox

    def in_map(self, frame: str, T_frame_x: Array) -> Array:
        """`T_map_x`. No frame means the map."""
        frame, belief = frame_name(frame), self.whereabouts.belief
        if frame in ("", self.settings.map_frame):
            return T_frame_x
        anchors = {self.odom_frame: belief.T_map_odom, self.base_frame: belief.T_map_base}
        T_map_frame = self.frames.fixed(self.settings.map_frame, frame)
        for anchor, T_map_anchor in anchors.items():
            if anchor and T_map_anchor is not None and (T_anchor_frame := self.frames.fixed(anchor, frame)) is not None:
                T_map_frame = T_map_anchor @ T_anchor_frame
        if T_map_frame is None:
            raise InputError(f"the frame {frame[:40]!r} is not known in the map. Use {self.settings.map_frame!r}.")
        return T_map_frame @ T_frame_x

    def height_for(self, point: Array, robot_height: float | None = None) -> float:
        """The z to give a `point` that was sent with z = 0, as RViz's tools send all of theirs."""
        if self.settings.height is not None:
            return self.settings.height
        if self.planner.is_free(point):
            return float(point[2])
        return float(self.planner.bounds[:, 2].mean()) if robot_height is None else robot_height

    def mount(self, message: Any, given: Array | None) -> Array | None:
        """`T_base_sensor` of the sensor that sent this: as `given`, or else by tf."""
        return self.frames.fixed(self.base_frame, message.header.frame_id) if given is None else given

    def _do_chores(self) -> None:
        for chore in self.chores:
            chore()
