"""The node's part in tf: it reads the fixed mounts of the sensors, and publishes `map` to `odom`."""

from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.ros import geometry
from splatnav_ns.ros.reporter import Reporter

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def frame_name(name: str) -> str:
    """Messages that are bridged from ROS 1 may begin it with a slash."""
    return name.lstrip("/")


class Frames:
    """Without `tf2_msgs` it knows no mounts, and publishes on `map_to_odom`."""

    def __init__(self, node: Any, reporter: Reporter) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}
        if TFMessage is None:
            self._publisher = node.create_publisher(TransformStamped, "map_to_odom", 100)
            reporter.warn_once(
                "This ROS has no tf2_msgs, so tf is neither read nor written. The transform from map to odom is a "
                f"TransformStamped on {self._publisher.topic_name}."
            )
        else:
            self._publisher = node.create_publisher(TFMessage, "/tf", 100)
            node.create_subscription(TFMessage, "/tf_static", reporter.guarded("tf_static", self._add), _STATIC)

    def publish(self, header: Header, child: str, T_parent_child: Array) -> None:
        message = TransformStamped(header=header, child_frame_id=child, transform=geometry.transform(T_parent_child))
        self._publisher.publish(message if TFMessage is None else TFMessage(transforms=[message]))

    def fixed(self, a: str, b: str) -> Array | None:
        """`T_a_b`, if static transforms join the two frames."""
        (root, T_root_a), (other, T_root_b) = self._from_root(frame_name(a)), self._from_root(frame_name(b))
        return invert(T_root_a) @ T_root_b if root == other else None

    def _add(self, message: Any) -> None:
        for each in message.transforms:
            T_parent_child = geometry.read_pose(each.transform.translation, each.transform.rotation)
            self._parents[frame_name(each.child_frame_id)] = frame_name(each.header.frame_id), T_parent_child

    def _from_root(self, frame: str) -> tuple[str, Array]:
        T_root_frame = np.eye(4)
        for _ in range(len(self._parents)):  # A loop in the tree must not hang us.
            if frame in self._parents:
                frame, T_parent_child = self._parents[frame]
                T_root_frame = T_parent_child @ T_root_frame
        return frame, T_root_frame
