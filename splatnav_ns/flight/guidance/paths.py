"""The pieces of a route. They are plain arrays, which the streamer plays without loading the planner."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

# The peaks of the first three derivatives of the minimum-jerk blend.
_PEAK_SPEED, _PEAK_ACCELERATION, _PEAK_JERK = 1.875, 10 / math.sqrt(3), 60.0


class Path(Protocol):
    """What `Line`, `Curve` and the planner's trajectories share."""

    @property
    def duration(self) -> float: ...

    def derivatives(self, t: ArrayLike) -> tuple[Array, ...]:
        """Position, velocity and acceleration (and perhaps more), each of shape (*t.shape, 3)."""


class PathState(NamedTuple):
    position: Array
    velocity: Array
    acceleration: Array


class Line:
    """The minimum-jerk move from rest to rest within the limits: a climb, a descent or a step aside."""

    def __init__(
        self, start: Array, end: Array, v_max: float = 1.0, a_max: float = 1.0, j_max: float | None = None
    ) -> None:
        self._start, self._offset = start, end - start
        length = float(np.linalg.norm(self._offset))
        self.duration = max(_PEAK_SPEED * length / v_max, math.sqrt(_PEAK_ACCELERATION * length / a_max))
        if j_max is not None:
            self.duration = max(self.duration, (_PEAK_JERK * length / j_max) ** (1 / 3))

    def derivatives(self, t: ArrayLike) -> PathState:
        span = self.duration or 1.0
        s = np.clip(np.asarray(t) / span, 0.0, 1.0)[..., None]
        return PathState(
            self._start + self._offset * s**3 * (10 - 15 * s + 6 * s**2),
            self._offset * 30 * s**2 * (1 - s) ** 2 / span,
            self._offset * 60 * s * (1 - s) * (1 - 2 * s) / span**2,
        )


class Curve:
    """Bezier spans with `control_points` (S, degree + 1, 3) and `durations` (S,). It rests at its end."""

    def __init__(self, control_points: Array, durations: Array) -> None:
        self._knots = np.append(0.0, np.cumsum(durations))
        self.duration = float(self._knots[-1])
        # Taylor coefficients about the start of each span: the k-th is the k-th difference of the control points.
        degree = control_points.shape[1] - 1
        self._powers = np.arange(degree + 1)
        self._terms = np.zeros((len(durations) + 1, degree + 1, 3))
        for k in range(degree + 1):
            differences = np.diff(control_points, k, axis=1)[:, 0]
            self._terms[:-1, k] = math.comb(degree, k) * differences / durations[:, None] ** k
        self._terms[-1, 0] = control_points[-1, -1]

    def derivatives(self, t: ArrayLike) -> PathState:
        times, k = np.clip(t, 0.0, self.duration), self._powers
        span = self._knots[1:].searchsorted(times, side="right")
        terms, powers = self._terms[span], (times - self._knots[span])[..., None, None] ** k[:, None]
        return PathState(
            (terms * powers).sum(axis=-2),
            (k[1:, None] * terms[..., 1:, :] * powers[..., :-1, :]).sum(axis=-2),
            ((k * (k - 1))[2:, None] * terms[..., 2:, :] * powers[..., :-2, :]).sum(axis=-2),
        )
