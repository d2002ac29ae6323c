"""The vehicle's clock, on which the whole mission runs."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

_SAMPLES = 25
_LOCKSTEP_SILENCE = 5.0


class VehicleClock:
    """Seconds since the autopilot booted, from the stamps on its odometry. It never runs backwards."""

    def __init__(self, wall: Callable[[], float] = time.monotonic) -> None:
        self._wall = wall
        self._lock = threading.Lock()
        self._offsets: deque[float] = deque(maxlen=_SAMPLES)
        self._stamp = self._heard = self._told = -math.inf
        self.lockstep = False
        """Set for a simulator whose clock may stand still. Time then moves with its stamps, unless it falls silent."""

    @property
    def started(self) -> bool:
        return bool(self._offsets)

    def observe(self, stamp: float) -> None:
        """A message with this stamp has just arrived."""
        with self._lock:
            if stamp >= self._stamp:
                self._stamp, self._heard = stamp, self._wall()
                self._offsets.append(self._heard - stamp)

    def now(self) -> float:
        with self._lock:
            if self.lockstep:
                estimate = self._stamp + max(self._wall() - self._heard - _LOCKSTEP_SILENCE, 0.0)
            else:  # The message that was delayed least says most about the offset.
                estimate = self._wall() - min(self._offsets)
            self._told = max(self._told, estimate)
            return self._told

    def at(self, wall: float) -> float:
        """The vehicle's time at a recent reading of `time.monotonic`."""
        return self.now() - (self._wall() - wall)
