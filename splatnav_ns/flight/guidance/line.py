"""A straight move from rest to rest: a take-off, a descent, or a step out of the margin."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

# The peaks of the first two derivatives of the minimum-jerk blend.
_PEAK_SPEED, _PEAK_ACCELERATION = 1.875, 10 / math.sqrt(3)


class Path(Protocol):
    """What a `Line` shares with the planner's trajectories."""

    @property
    def duration(self) -> float: ...

    def derivatives(self, t: ArrayLike) -> tuple[Array, ...]:
        """Position, velocity and acceleration (and perhaps more), each of shape (*t.shape, 3)."""


class PathState(NamedTuple):
    position: Array
    velocity: Array
    acceleration: Array


class Line:
    """The minimum-jerk move from `start` to `end` that keeps within `v_max` and `a_max`."""

    def __init__(self, start: Array, end: Array, v_max: float = 1.0, a_max: float = 1.0) -> None:
        self._start, self._offset = start, end - start
        length = float(np.linalg.norm(self._offset))
        self.duration = max(_PEAK_SPEED * length / v_max, math.sqrt(_PEAK_ACCELERATION * length / a_max))

    def derivatives(self, t: ArrayLike) -> PathState:
        span = self.duration or 1.0
        s = np.clip(np.asarray(t) / span, 0.0, 1.0)[..., None]
        return PathState(
            self._start + self._offset * s**3 * (10 - 15 * s + 6 * s**2),
            self._offset * 30 * s**2 * (1 - s) ** 2 / span,
            self._offset * 60 * s * (1 - s) * (1 - 2 * s) / span**2,
        )
