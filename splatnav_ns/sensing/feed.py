"""How measurements reach a flight: always the newest, never a backlog."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.sensing.measurements import DepthImage, Measurement, PointCloud

_EXIT_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Arrival:
    measurement: Measurement
    received: float
    """`time.monotonic()` when it came."""


class DepthFeed:
    """Call `put` from any thread, or give a `source` to be read on a thread of its own.

    Iterating `source` may block. If it has a `close` method, that must end the iteration from another thread.
    """

    def __init__(self, source: Iterable[Measurement] | None = None) -> None:
        self.newest: Arrival | None = None
        self.error: str | None = None
        """Why the source has ended, if it failed."""
        self.on_arrival: Callable[[], None] = lambda: None
        self._source, self._closed = source, False
        self._thread = threading.Thread(
            target=self._read, args=(() if source is None else source,), name="depth", daemon=True
        )
        self._thread.start()

    def put(self, measurement: Measurement) -> None:
        """Offer a measurement in the place of any that has not been used yet. This never waits."""
        if not isinstance(measurement, DepthImage | PointCloud):
            raise InputError(
                f"The depth feed was given a {type(measurement).__name__}. Give a DepthImage or PointCloud."
            )
        self.newest = Arrival(measurement, time.monotonic())
        self.on_arrival()

    def close(self) -> None:
        """Stop reading the source."""
        self._closed = True
        with suppress(ValueError):  # A generator cannot be closed while it runs. It is left at its next item.
            getattr(self._source, "close", lambda: None)()
        self._thread.join(_EXIT_SECONDS)

    def _read(self, source: Iterable[Measurement]) -> None:
        try:
            for measurement in source:
                if self._closed:
                    return
                self.put(measurement)
        except SplatNavError as error:
            self.error = str(error)
