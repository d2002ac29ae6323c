"""Subscribing to a camera in ROS 2, however its driver publishes. Importing this needs rclpy."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears reliable and best-effort publishers alike."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_TRANSPORTS = ("/compressed", "/compressedDepth")
_SILENCE = 3.0  # s


def info_topic_beside(images: str) -> str:
    """Where image_transport puts the CameraInfo of a topic of images."""
    for transport in _TRANSPORTS:
        images = images.removesuffix(transport)
    namespace, slash, _ = images.rpartition("/")
    return f"{namespace}{slash}camera_info"


class SensorSubscription:
    """The newest of a sensor's large messages on `topic`, in whichever of the `kinds` they come.

    It is reliable where its publishers are: without that, one lost fragment costs a whole image. Call `refresh` now
    and then, on the thread that spins `node`.
    """

    def __init__(self, node: Any, topic: str, kinds: Sequence[type], callback: Callable[[Any], None]) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self._node, self._callback = node, callback
        self._kinds = {f"sensor_msgs/msg/{kind.__name__}": kind for kind in kinds}
        self._terms: tuple[type, bool] = kinds[0], False
        self._subscription: Any = None
        self.refresh()

    def refresh(self) -> None:
        publishers = [
            each for each in self._node.get_publishers_info_by_topic(self.topic) if each.topic_type in self._kinds
        ]
        terms = self._terms
        if publishers:
            reliable = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in publishers)
            terms = self._kinds[min(each.topic_type for each in publishers)], reliable
        if self._subscription is None or terms != self._terms:
            self.pause()
            self._terms = kind, reliable = terms
            qos = QoSProfile(depth=1) if reliable else NEWEST
            self._subscription = self._node.create_subscription(kind, self.topic, self._callback, qos)

    def pause(self) -> None:
        """Until the next `refresh`."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None


class ImageSubscription:
    """Raw or compressed images on `topic` or, while none come there, on the compressed topic below it."""

    def __init__(self, node: Any, topic: str, callback: Callable[[Any], None], *, depth: bool = False) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self._callback, self._heard = callback, -math.inf
        packed = self.topic.endswith(_TRANSPORTS)
        self._main = SensorSubscription(node, topic, (Image, CompressedImage)[:: -1 if packed else 1], self._on_topic)
        below = self.topic + _TRANSPORTS[depth]
        self._below = None if packed else SensorSubscription(node, below, (CompressedImage,), self._on_topic_below)

    def refresh(self) -> None:
        """As `SensorSubscription.refresh`."""
        self._main.refresh()
        if self._below is not None:
            # A driver compresses only for as long as somebody listens.
            (self._below.refresh if self._is_silent else self._below.pause)()

    @property
    def _is_silent(self) -> bool:
        return time.monotonic() > self._heard + _SILENCE

    def _on_topic(self, message: Any) -> None:
        self._heard = time.monotonic()
        self._callback(message)

    def _on_topic_below(self, message: Any) -> None:
        if self._is_silent:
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
