"""The vehicle's clock, on which the whole mission runs."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

_OFFSET_SECONDS = 0.2  # Real seconds of stamps among which to look for the one that was delayed least.
_RATE_SECONDS, _SHORTEST_SPAN = 2.0, 0.5
_SAME_RATE = 0.1  # A clock within this share of real time is real time, with jitter in the link.
_LOCKSTEP_SILENCE = 5.0


class VehicleClock:
    """Seconds since the autopilot booted, from the stamps on its messages. It never runs backwards.

    Between stamps it runs at their recent rate, so it also follows a simulator that is slower than real time.
    """

    def __init__(self, wall: Callable[[], float] = time.monotonic) -> None:
        self._wall = wall
        self._lock = threading.Lock()
        self._samples: deque[tuple[float, float]] = deque()
        self._rate, self._offset, self._told = 1.0, 0.0, -math.inf
        self.stamp = self.heard = -math.inf
        """The latest stamp, and the reading of `time.monotonic` at which it arrived."""
        self.lockstep = False
        """Set for a simulator whose clock may stand still. Time then moves with its stamps, unless it falls silent."""

    @property
    def started(self) -> bool:
        return bool(self._samples)

    def observe(self, stamp: float, heard: float | None = None) -> None:
        """A message with this stamp arrived at the reading `heard` of `time.monotonic`, by default just now."""
        with self._lock:
            if stamp < self.stamp:
                return
            self.stamp, self.heard = stamp, self._wall() if heard is None else heard
            if self.lockstep:
                self._samples.clear()
            self._samples.append((self.heard, stamp))
            self._fit()

    def now(self) -> float:
        with self._lock:
            if self.lockstep:
                estimate = self.stamp + max(self._wall() - self.heard - _LOCKSTEP_SILENCE, 0.0)
            else:
                estimate = self._offset + self._rate * self._wall()
            self._told = max(self._told, estimate)
            return self._told

    def at(self, wall: float) -> float:
        """The vehicle's time at a recent reading of `time.monotonic`."""
        return self.now() - self._rate * (self._wall() - wall)

    def _fit(self) -> None:
        samples = self._samples
        while len(samples) > 2 and samples[1][0] < self.heard - _RATE_SECONDS:
            samples.popleft()
        first_heard, first_stamp = samples[0]
        if (span := self.heard - first_heard) >= _SHORTEST_SPAN and self.stamp > first_stamp:
            rate = (self.stamp - first_stamp) / span
            self._rate = 1.0 if abs(rate - 1) < _SAME_RATE else rate
        self._offset = -math.inf
        for heard, stamp in reversed(samples):
            if heard < self.heard - _OFFSET_SECONDS:
                break
            self._offset = max(self._offset, stamp - self._rate * heard)
