"""Subscribing to a camera in ROS 2, however its driver publishes. Importing this needs rclpy."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears reliable and best-effort publishers alike."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_TRANSPORTS = ("/compressed", "/compressedDepth")
_TYPES = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}
_SILENCE = 3.0  # s


def info_topic_beside(images: str) -> str:
    """Where image_transport puts the CameraInfo of a topic of images."""
    for transport in _TRANSPORTS:
        images = images.removesuffix(transport)
    namespace, slash, _ = images.rpartition("/")
    return f"{namespace}{slash}camera_info"


class ImageSubscription:
    """Raw or compressed images on `topic` or, while none come there, on the compressed topic below it.

    Call `refresh` now and then, on the thread that spins `node`.
    """

    def __init__(self, node: Any, topic: str, callback: Callable[[Any], None], *, depth: bool = False) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self._node, self._callback = node, callback
        self._below = None if self.topic.endswith(_TRANSPORTS) else self.topic + _TRANSPORTS[depth]
        self._kind = Image if self._below else CompressedImage
        self._heard = -math.inf
        self._subscriptions: dict[tuple[type, str], Any] = {}
        self.refresh()

    def refresh(self) -> None:
        offered = [_TYPES.get(each.topic_type) for each in self._node.get_publishers_info_by_topic(self.topic)]
        if self._kind not in offered:
            self._kind = next(filter(None, offered), self._kind)
        wanted = {(self._kind, self.topic): self._on_topic}
        # A driver compresses only for as long as somebody listens.
        if self._below and time.monotonic() > self._heard + _SILENCE:
            wanted[CompressedImage, self._below] = self._on_topic_below
        for key in self._subscriptions.keys() - wanted.keys():
            self._node.destroy_subscription(self._subscriptions.pop(key))
        for key in wanted.keys() - self._subscriptions.keys():
            self._subscriptions[key] = self._node.create_subscription(*key, wanted[key], NEWEST)

    def _on_topic(self, message: Any) -> None:
        self._heard = time.monotonic()
        self._callback(message)

    def _on_topic_below(self, message: Any) -> None:
        if time.monotonic() > self._heard + _SILENCE:
            self._callback(message)


class InfoSubscription:
    """The latest CameraInfo on `topic`, also from a driver that latched it once. `refresh` is as for images."""

    def __init__(self, node: Any, topic: str) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self.newest: Any = None
        self._node, self._latched = node, False
        node.create_subscription(CameraInfo, topic, self._keep, NEWEST)

    def refresh(self) -> None:
        if self.newest is None and not self._latched:
            publishers = self._node.get_publishers_info_by_topic(self.topic)
            self._latched = any(each.qos_profile.durability == LATCHED.durability for each in publishers)
            if self._latched:  # Asking that of any other driver would put a warning in its log.
                self._node.create_subscription(CameraInfo, self.topic, self._keep, LATCHED)

    def _keep(self, message: Any) -> None:
        self.newest = message
