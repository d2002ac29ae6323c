"""The certified path that is being flown, and how far along it the setpoint is.

Slowing and braking change only the *pace*, the seconds of path played per second. So the setpoint never leaves the
certified path, and stopping needs nothing from the planner, which may be the thing that failed.
"""

import math
from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.paths import Line, Path, PathState

_FASTEST_CHANGE = 2.5  # Of the pace, per second.
_SMOOTHING = 15.0  # How fast that change builds up and dies away, per second squared.


class Route:
    """Paths joined end to start. `a_max` (m/s²) holds at every pace. A shallow copy is independent."""

    def __init__(self, position: Array, a_max: float) -> None:
        self.a_max = a_max
        self.version = 0
        """Changes whenever the path does."""
        self.rest_at(position)

    @property
    def end(self) -> float:
        """The path time at which it comes to rest."""
        start, path = self._legs[-1]
        return start + path.duration

    @property
    def finished(self) -> bool:
        return self.time >= self.end

    @property
    def at_rest(self) -> bool:
        return self.finished or self.pace == 0

    def rest_at(self, position: Array) -> None:
        """Drop the path, and stand at `position`."""
        self._legs: tuple[tuple[float, Path], ...] = ((0.0, Line(position, position)),)
        self.time = self.pace = self._change = 0.0
        self.state = PathState(position, np.zeros(3), np.zeros(3))
        """The setpoint, at the current pace."""
        self.version += 1

    def join(self, time: float, paths: Sequence[Path]) -> None:
        """From path time `time` on, which must not have passed, follow `paths` instead."""
        legs = [leg for leg in self._legs if leg[0] < time]
        while len(legs) > 1 and legs[1][0] <= self.time:
            del legs[0]
        for path in paths:
            legs.append((time, path))
            time += path.duration
        self._legs = tuple(legs)
        self.version += 1

    def sample(self, time: float) -> PathState:
        """The state at path time `time`, at full pace."""
        start, path = next((leg for leg in reversed(self._legs) if leg[0] <= time), self._legs[0])
        return PathState(*path.derivatives(time - start)[:3])

    def advance(self, dt: float, pace: float) -> None:
        """Move on by `dt` seconds, while bringing the pace towards `pace` (0 to 1) as fast as `a_max` allows."""
        gap = pace - self.pace
        arrives = self._change * gap > 0 and abs(self._change * dt) >= abs(gap)
        reached = pace if arrives or self.finished else min(max(self.pace + self._change * dt, 0.0), 1.0)
        self.time = min(self.time + (self.pace + reached) / 2 * dt, self.end)
        self.pace = reached
        position, velocity, acceleration = self.sample(self.time)
        if self.finished:
            velocity = acceleration = np.zeros(3)
        acceleration = acceleration * reached**2
        self._change = self._choose_change(pace - reached, dt, velocity, acceleration)
        self.state = PathState(position, velocity * reached, acceleration + velocity * self._change)

    def remaining(self, spacing: float = 0.1) -> Array:
        """Positions, shape (M, 3), every `spacing` seconds of what is left."""
        times = np.append(np.arange(self.time, self.end, spacing), self.end)
        owners = np.maximum(np.searchsorted([start for start, _ in self._legs], times, side="right") - 1, 0)
        pieces = [(times[owners == index] - start, path) for index, (start, path) in enumerate(self._legs)]
        return np.concatenate([path.derivatives(own)[0] for own, path in pieces if len(own)])

    def _choose_change(self, gap: float, dt: float, velocity: Array, acceleration: Array) -> float:
        if gap == 0:
            return 0.0
        wanted = math.copysign(min(_FASTEST_CHANGE, math.sqrt(2 * _SMOOTHING * abs(gap))), gap)
        wanted = min(max(wanted, self._change - _SMOOTHING * dt), self._change + _SMOOTHING * dt)
        squared_speed = float(velocity @ velocity)
        if squared_speed < 1e-12:
            return wanted
        # The changes c with |acceleration + c velocity| <= a_max form an interval around zero.
        middle = -float(acceleration @ velocity) / squared_speed
        slack = max(self.a_max**2 - float(acceleration @ acceleration), 0.0) / squared_speed
        half_width = math.sqrt(middle**2 + slack)
        return min(max(wanted, middle - half_width), middle + half_width)
