"""Depth images from a stream, a device, a ROS topic or a bag, as they come."""

import re
import threading
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.bags import is_bag
from splatnav_ns.flight.estimation.stamped_stream import StampedStream
from splatnav_ns.localization import Calibration, Frame
from splatnav_ns.localization.sources import LiveCamera, open_depth_frames
from splatnav_ns.localization.sources.capture import CaptureCamera
from splatnav_ns.localization.sources.topics import topic_named
from splatnav_ns.sensing import DepthImage
from splatnav_ns.sensing.measurements import MAX_RANGE, NOISE

_CONNECT_SECONDS, _RETRY_SECONDS, _LONGEST_PAUSE = 20.0, 0.5, 5.0
_YEAR = 365 * 86400.0


class DepthSource:
    """For a `DepthFeed`. A live source is reconnected for as long as it takes, and a bag is played at its own pace.

    `topic` chooses among those of a bag. The other arguments are as for `DepthImage`.
    """

    def __init__(
        self,
        source: str,
        calibration: Calibration,
        *,
        topic: str | None = None,
        unit: float | None = None,
        noise: float = NOISE,
        max_range: float = MAX_RANGE,
    ) -> None:
        self._image = partial(DepthImage, calibration=calibration, unit=unit, noise=noise, max_range=max_range)
        self._image(np.zeros((calibration.sensor.height, calibration.sensor.width), np.uint16))
        self._closed = threading.Event()
        self._open: StampedStream | LiveCamera | None = None
        self._frames: Iterator[tuple[float | None, Array]]
        if is_recording(source) or topic_named(source):
            if unit is not None:
                raise InputError("In ROS, depth is in millimetres or metres. Leave out --depth-unit.")
            frames = _ros_frames(source, topic)
        elif (stream := _open_stream(source)) is not None:
            self._open, self._frames = stream, self._streamed(source, stream)
            return
        elif "://" in source or re.fullmatch(r"[0-9]{1,3}", source) or Path(source).is_char_device():
            frames = _RawCapture(source, calibration)
        else:
            raise InputError(f"There is no depth at {source}. Give a stream's URL, a device, a bag or ros:/TOPIC.")
        self._open = frames if isinstance(frames, LiveCamera) else None
        self._frames = ((None, frame.image) for frame in (frames if self._open else self._played(frames)))

    def __iter__(self) -> Iterator[DepthImage]:
        return (self._image(depth, time=stamp) for stamp, depth in self._frames)

    def close(self) -> None:
        """End the iteration, from any thread."""
        self._closed.set()
        if self._open is not None:
            self._open.close()

    def _streamed(self, url: str, stream: StampedStream | None) -> Iterator[tuple[float | None, Array]]:
        while not self._closed.is_set():
            if stream is not None:
                self._open = stream
                yield from stream.frames(cv2.IMREAD_UNCHANGED)
            stream = None if self._closed.wait(_RETRY_SECONDS) else _open_stream(url)

    def _played(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        due, before = time.monotonic(), None
        for frame in frames:
            due += 0.0 if before is None else min(max(frame.stamp - before, 0.0), _LONGEST_PAUSE)
            before = frame.stamp
            if self._closed.wait(max(due - time.monotonic(), 0.0)):
                return
            yield frame
        raise InputError("the recording has ended")


def is_recording(source: str) -> bool:
    return "://" not in source and topic_named(source) is None and is_bag(Path(source))


def _open_stream(url: str) -> StampedStream | None:
    return StampedStream.open(url, _CONNECT_SECONDS, or_unstamped=True)


def _ros_frames(source: str, topic: str | None) -> Iterable[Frame]:
    try:
        return open_depth_frames(source, topic=topic, patience=_YEAR)
    except InputError as error:
        raise InputError(str(error).replace("--topic", "--depth-topic")) from error


class _RawCapture(CaptureCamera):
    """A device or a stream of 16-bit grey, which OpenCV would otherwise turn into a picture."""

    def __init__(self, source: str, calibration: Calibration) -> None:
        size = calibration.sensor.width, calibration.sensor.height
        super().__init__(int(source) if source.isdigit() else source, patience=_YEAR, size=size)

    def __iter__(self) -> Iterator[Frame]:
        return (Frame(frame.image[..., 0], frame.stamp, frame.received) for frame in super().__iter__())

    def _open(self) -> cv2.VideoCapture:
        capture = super()._open()
        capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        return capture
