"""Frames and calibrations from live ROS 2 topics, for a program that is not a node itself."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.localization.sources.frame import Frame, OnSkip
from splatnav_ns.localization.sources.live import LiveCamera
from splatnav_ns.localization.sources.messages import colour_decoder, decode_depth, seconds_of
from splatnav_ns.localization.sources.middleware import load_ros

_NAME = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")
_SPIN_SECONDS, _REFRESH_SECONDS = 0.1, 0.5
_INFO_SECONDS = 20.0


def topic_named(source: str | Path | int) -> str | None:
    """The topic in `ros:/camera/image_raw`, or None for a source of another kind."""
    scheme, colon, rest = str(source).partition(":")
    if not colon or scheme.lower() not in ("ros", "ros2"):
        return None
    if not _NAME.fullmatch(name := "/" + rest.strip("/")):
        raise InputError(f"{source} does not name a topic. Write it as in ros:/camera/image_raw.")
    return name


class TopicCamera(LiveCamera):
    """The images on a topic, raw or compressed, stamped by their headers. With `depth` they are in metres."""

    def __init__(self, topic: str, *, patience: float, on_skip: OnSkip, depth: bool = False) -> None:
        super().__init__(topic, patience)
        load_ros()
        from splatnav_ns.localization.sources.subscriptions import ImageSubscription

        self.topic = topic
        self._decode, self._on_skip = decode_depth if depth else colour_decoder(), on_skip
        self._last_fault = ""
        with ExitStack() as resources:
            node, self._spin = resources.enter_context(_own_node())
            node.create_timer(_REFRESH_SECONDS, ImageSubscription(node, topic, self._receive, depth=depth).refresh)
            self._resources = resources.pop_all()
        self._start()

    def _drain(self) -> None:
        with self._resources:
            while not self._closed.is_set():
                self._spin()

    def _receive(self, message: Any) -> None:
        self._offer(partial(self._frame, message, seconds_of(message.header.stamp) or time.time(), time.monotonic()))

    def _frame(self, message: Any, stamp: float, received: float) -> Frame | None:
        try:
            return Frame(self._decode(message), stamp, received)
        except InputError as error:
            if str(error) != self._last_fault:  # Or it would be told at the camera's rate.
                self._last_fault = str(error)
                self._on_skip(stamp, f"It is unreadable on {self.topic}: {error}")
            return None


def receive_camera_info(topic: str) -> Any:
    """The next CameraInfo on `topic` or, if that is not named like one, beside it."""
    load_ros()
    from splatnav_ns.localization.sources.subscriptions import InfoSubscription, info_topic_beside

    with _own_node() as (node, spin):
        info = InfoSubscription(node, topic if "info" in topic.rpartition("/")[2] else info_topic_beside(topic))
        deadline = time.monotonic() + _INFO_SECONDS
        while info.newest is None:
            if time.monotonic() > deadline:
                raise InputError(
                    f"No CameraInfo came on {info.topic} within {_INFO_SECONDS:g} s. Start the camera's driver, or "
                    "give its calibration file."
                )
            info.refresh()
            spin()
        return info.newest


@contextmanager
def _own_node() -> Iterator[tuple[Any, Callable[[], None]]]:
    """A node, and the function that serves it for a moment. It leaves the program's signals and other nodes alone."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    with ExitStack() as resources:
        context = rclpy.Context()
        try:
            context.init(args=[], initialize_logging=False)
            resources.callback(context.try_shutdown)
            name = f"splatnav_frames_{os.getpid()}_{id(context):x}"
            node = rclpy.create_node(name, context=context, enable_rosout=False, start_parameter_services=False)
        except RuntimeError as error:
            raise SplatNavError(f"Cannot join the ROS network: {error}. Check the ROS_ variables.") from error
        resources.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        resources.callback(executor.shutdown)
        executor.add_node(node)
        yield node, partial(executor.spin_once, _SPIN_SECONDS)
