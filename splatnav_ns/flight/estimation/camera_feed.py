"""The newest camera frame, with its time on the vehicle's clock."""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.estimation.stamped_stream import StampedStream
from splatnav_ns.localization import Calibration, Localization, Localizer, open_frames
from splatnav_ns.localization.sources import LiveCamera

_CONNECT_SECONDS = 20.0
_RETRY_SECONDS = 0.5
_YEAR = 365 * 86400.0


@dataclass(frozen=True, eq=False)
class TimedFrame:
    time: float
    """Of the exposure."""
    image: Array
    found: Localization | None = None
    """What came of localizing it, if that has been done already."""


class Sight(Protocol):
    """A camera whose frames the caller localizes, as a ROS node does whether it drives or not."""

    @property
    def newest(self) -> TimedFrame | None: ...

    @property
    def localizer(self) -> Localizer: ...

    @property
    def calibration(self) -> Calibration: ...


class CameraFeed:
    """Reads a live source on a thread of its own, and reconnects for as long as it takes.

    A frame without a stamp of the vehicle's is taken to have been exposed `latency` seconds before it arrived.
    """

    def __init__(self, source: str, calibration: Calibration, clock: VehicleClock, latency: float) -> None:
        self.newest: TimedFrame | None = None
        self._closed = threading.Event()
        self._source: StampedStream | LiveCamera
        if (stream := StampedStream.open(source, _CONNECT_SECONDS)) is not None:
            self._source, frames = stream, self._stamped_frames(source)
        else:
            camera = open_frames(source, size=(calibration.sensor.width, calibration.sensor.height), patience=_YEAR)
            if not isinstance(camera, LiveCamera):
                raise InputError(f"{source} is a recording, and a flight needs live frames. Give a camera or a URL.")
            self._source = camera
            frames = (TimedFrame(clock.at(frame.received) - latency, frame.image) for frame in camera)
        self._thread = threading.Thread(target=self._read, args=(frames,), name="frames", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._source.close()
        self._thread.join(2 * _RETRY_SECONDS)

    def _read(self, frames: Iterator[TimedFrame]) -> None:
        for frame in frames:
            if math.isfinite(frame.time):
                self.newest = frame

    def _stamped_frames(self, url: str) -> Iterator[TimedFrame]:
        stream = self._source if isinstance(self._source, StampedStream) else None
        while not self._closed.is_set():
            if stream is not None:
                self._source = stream
                yield from (TimedFrame(*stamped) for stamped in stream)
            stream = None if self._closed.wait(_RETRY_SECONDS) else StampedStream.open(url, _CONNECT_SECONDS)
