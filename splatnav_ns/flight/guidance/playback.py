"""The setpoint as time passes: the route at its pace, and the nose turning.

The mission and the streamer each play a copy by the same rules. So when the mission comes back from a stall, it finds
its setpoint where the streamer has taken it.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.vehicle import MapPose, Request, Setpoint
from splatnav_ns.geometry.headings import wrap

PATIENCE = 0.3
"""Seconds without a word from the mission after which the setpoint brakes."""

_STEP, _BRAKING_STEP, _LONGEST_LEAP = 0.025, 0.005, 5.0  # s
_TURN_RATE, _TURN_ACCELERATION, _TURN_GAIN = 1.0, 3.0, 2.5
_LONGEST_BRAKING = 30.0  # s


class Playback:
    """In the map frame. `turn_rate` is the most radians a second. A shallow copy is independent."""

    def __init__(self, time: float, route: Route, yaw: float, turn_rate: float | None = None) -> None:
        self.time = self.steered_at = time
        self.route = route
        self.pace = 0.0
        """The pace to bring the route to."""
        self.heading: float | None = None
        """The heading to turn to. None stops turning."""
        self.yaw, self.yaw_rate = yaw, 0.0
        self.turn_rate = turn_rate or _TURN_RATE

    def __copy__(self) -> "Playback":
        twin = object.__new__(Playback)
        twin.__dict__.update(self.__dict__, route=copy.copy(self.route))
        return twin

    @property
    def at_rest(self) -> bool:
        return self.route.at_rest and not self.yaw_rate

    @property
    def setpoint(self) -> Setpoint:
        return Setpoint(*self.route.state, self.yaw, self.yaw_rate)

    def stop(self) -> None:
        """Begin to come to rest, along the path."""
        self.pace, self.heading = 0.0, None

    def advance_to(self, time: float) -> None:
        self.time = max(self.time, time - _LONGEST_LEAP)
        self._play(min(time, self.steered_at + PATIENCE))
        while self.time < time:  # In short steps, so that copies agree however often each is looked at.
            self.stop()
            steps = math.floor((self.time - self.steered_at - PATIENCE) / _BRAKING_STEP + 1e-6) + 1
            self._play(min(time, self.steered_at + PATIENCE + steps * _BRAKING_STEP))

    def final_setpoint(self) -> Setpoint:
        """At rest, where braking from now would end."""
        twin = copy.copy(self)
        twin.stop()
        twin.steered_at = math.inf
        while not twin.at_rest and twin.time < self.time + _LONGEST_BRAKING:
            twin.advance_to(twin.time + _STEP)
        return Setpoint(twin.route.state.position, np.zeros(3), np.zeros(3), twin.yaw, 0.0)

    def _play(self, time: float) -> None:
        steps = math.ceil((time - self.time) / _STEP)
        for _ in range(steps):
            self.route.advance((time - self.time) / steps, self.pace)
            self._turn((time - self.time) / steps)
        self.time = max(self.time, time)

    def _turn(self, dt: float) -> None:
        error = 0.0 if self.heading is None else wrap(self.heading - self.yaw)
        wanted = min(max(_TURN_GAIN * error, -self.turn_rate), self.turn_rate)
        step = _TURN_ACCELERATION * dt
        self.yaw_rate = min(max(wanted, self.yaw_rate - step), self.yaw_rate + step)
        self.yaw = wrap(self.yaw + self.yaw_rate * dt)


@dataclass(frozen=True)
class Cue:
    """All that the mission wants of the vehicle at one tick, and all that the streamer needs to go on without it."""

    playback: Playback
    T_map_local: Array
    as_of: float
    """The time of the odometry for which that transform holds."""
    in_control: bool
    """Whether the vehicle is ours, and must be handed back however the flight ends."""
    streaming: bool
    in_column: bool = False
    """Whether it is climbing or descending a checked column, so that straight down is the safest way out."""
    request: Request | None = None
    pose: MapPose | None = None
    drag: float = 0.0
