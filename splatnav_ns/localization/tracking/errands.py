"""The tracker's slow work, rendering and searching, either done on the spot or beside the stream."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.result import Localization

_REST = 0.4
"""Seconds of a recording that pass between a failure and the next try, so that a loss is replayed in good time."""


class Errands:
    """Runs one at a time. With `background`, `run` never waits, and the answer comes from `collect`."""

    def __init__(self, *, background: bool) -> None:
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="splatnav-recovery") if background else None
        self._running: tuple[Photo, Future[Localization]] | None = None
        self._failed_at = -math.inf

    def forget(self) -> None:
        """Drop the answer that is on its way."""
        if self._running is not None:
            self._running[1].cancel()
        self._running, self._failed_at = None, -math.inf

    def wake(self) -> None:
        """Let the next frame be tried, however recent the last failure."""
        self._failed_at = -math.inf

    def run(self, work: Callable[[], Localization], photo: Photo, seconds: float | None) -> Localization | None:
        """The outcome of `work` on `photo`, or None if it is not there yet, or if it is too soon to try again.

        `seconds` is the frame's time in its video. A frame without one is always worth a try.
        """
        if self._pool is not None:
            self._running = self._running or (photo, self._pool.submit(work))
            return None
        if seconds is not None and 0 <= seconds - self._failed_at < _REST:
            return None
        outcome = work()
        self._failed_at = -math.inf if outcome.ok or seconds is None else seconds
        return outcome

    def collect(self) -> tuple[Photo, Localization] | None:
        """An earlier frame and its outcome, once."""
        if self._running is None or not self._running[1].done():
            return None
        (photo, future), self._running = self._running, None
        return photo, future.result()
