"""A robot behind topics, as the mission sees it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from splatnav_ns.flight.vehicle import Odometry, Setpoint, Traits, VehicleLink

PERIOD = 0.02
"""Seconds between setpoints."""
LEVEL = np.array([1.0, 1.0, 0.0])
_POLL_SECONDS = 0.002

Actuator = Callable[[Setpoint, Odometry, float], None]
"""Takes a setpoint, the latest odometry, and the seconds since that."""


class TopicLink(VehicleLink):
    """Paces the mission at 50 Hz, whatever the rate of the odometry. Its clock counts from `epoch`, on ROS's clock.

    Args:
        level: Drop the odometry's height, as a ground robot's plans have none.
        simulated: Reads ROS's clock, if that is a simulator's. The mission then keeps its pace, however fast or slow.
    """

    def __init__(
        self, traits: Traits, actuate: Actuator, first: Odometry, *, level: bool, simulated: Callable[[], float] | None
    ) -> None:
        super().__init__()
        self.traits, self.epoch, self.clock.lockstep = traits, first.time, simulated is not None
        self._actuate, self._level, self._simulated = actuate, level, simulated
        self._lock = threading.Lock()
        self._arrived: deque[Odometry] = deque(maxlen=1000)
        self._unsent: tuple[float, Setpoint] | None = None
        self._period = 0
        self.receive(first)

    def receive(self, odometry: Odometry) -> None:
        odometry = replace(odometry, time=odometry.time - self.epoch)
        if self._level:
            odometry = replace(odometry, position=odometry.position * LEVEL, velocity=odometry.velocity * LEVEL)
        with self._lock:
            self.latest = odometry
            self._arrived.append(odometry)
        self.clock.observe(odometry.time)

    def wait(self, seconds: float) -> None:
        """Of the setpoints since the last wait, only the last goes out."""
        with self._lock:
            unsent, self._unsent = self._unsent, None
            if unsent is not None:
                self._actuate(unsent[1], self.latest, max(unsent[0] - self.latest.time, 0.0))
        if self._simulated is None:
            time.sleep(min(seconds, PERIOD - math.fmod(time.monotonic(), PERIOD)))
        else:
            self._follow(self._simulated, time.monotonic() + seconds)

    def take_odometry(self) -> list[Odometry]:
        with self._lock:
            return [self._arrived.popleft() for _ in range(len(self._arrived))]

    def send_setpoint(self, time: float, setpoint: Setpoint) -> None:
        with self._lock:
            self._unsent = time, setpoint

    def _follow(self, simulated: Callable[[], float], deadline: float) -> None:
        """Until the simulator's next period has begun."""
        while True:
            if (now := simulated() - self.epoch) > self.clock.stamp:
                self.clock.observe(now)
            if (period := round(self.clock.stamp / PERIOD)) != self._period or time.monotonic() >= deadline:
                self._period = period
                return
            time.sleep(_POLL_SECONDS)
