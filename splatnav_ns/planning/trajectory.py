"""A chain of cubic Bezier curves in time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.planning.yawing import along_path, rate_limited

_POWERS_OF_BERNSTEIN = np.array([[1.0, 0, 0, 0], [-3, 3, 0, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])
_SAMPLES_PER_SPAN = 16


@dataclass(frozen=True, eq=False)
class State:
    """The motion at one time, with vectors of shape (3,), or at several, with shape (..., 3). Metres and seconds."""

    position: Array
    velocity: Array
    acceleration: Array
    jerk: Array
    yaw: Any
    """Radians in [-pi, pi], from the map's x axis towards its y axis."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Position, velocity and acceleration are continuous. Jerk is constant within a span."""

    control_points: Array
    """Shape (S, 4, 3), in metres."""
    durations: Array
    """Shape (S,), in seconds."""
    fixed_yaw: float | None = None
    """The yaw to hold (rad). Without one, the nose points along the path."""
    goal_yaw: float | None = None
    """A yaw (rad) that the nose leaves the path for as the robot comes to rest."""
    yaw_rate_max: float | None = None
    """The nose turns no faster than this (rad/s), and so may lead or trail the path in a bend."""
    start_yaw: float | None = None
    """With `yaw_rate_max`: the yaw (rad) to begin with."""

    @cached_property
    def knots(self) -> Array:
        """Shape (S + 1,): the times at which spans begin and end."""
        return np.append(0.0, np.cumsum(self.durations))

    @property
    def duration(self) -> float:
        return float(self.knots[-1])

    @cached_property
    def length(self) -> float:
        """Metres along the path."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        velocity = self.derivatives(self.knots[:-1, None] + self.durations[:, None] * (nodes + 1) / 2)[1]
        return float(self.durations @ np.linalg.norm(velocity, axis=-1) @ weights / 2)

    def sample(self, t: ArrayLike) -> State:
        """The state at time `t` (s), a scalar or an array. Before 0 it is the first; from the end on, at rest."""
        position, velocity, acceleration, jerk = self.derivatives(t)
        return State(position, velocity, acceleration, jerk, self._yaw(t))

    def derivatives(self, t: ArrayLike) -> tuple[Array, Array, Array, Array]:
        """Position, velocity, acceleration and jerk, as in `sample`."""
        times = np.maximum(np.asarray(t, dtype=np.float64), 0.0)
        span = self.span_at(times)
        s = (np.minimum(times, self.duration) - self.knots[span])[..., None]
        c0, c1, c2, c3 = self._coefficients[:, span]
        return c0 + s * (c1 + s * (c2 + s * c3)), c1 + s * (2 * c2 + 3 * s * c3), 2 * c2 + 6 * s * c3, 6 * c3

    def span_at(self, t: ArrayLike) -> Any:
        """The index of the span at time `t`, and the number of spans from the end on."""
        return self.knots[1:].searchsorted(np.asarray(t), side="right")

    def dense_times(self, per_span: int = _SAMPLES_PER_SPAN) -> Array:
        """Times that divide every span evenly, both ends included."""
        inner = self.knots[:-1, None] + self.durations[:, None] * np.arange(per_span) / per_span
        return np.append(inner, self.duration)

    @cached_property
    def _coefficients(self) -> Array:
        """Shape (4, S + 1, 3): powers of the time since a span began. The extra span rests at the end."""
        first = self.control_points[:, :1]
        powers = _POWERS_OF_BERNSTEIN @ (self.control_points - first)
        powers /= self.durations[:, None, None] ** np.arange(4)[:, None]
        powers[:, :1] = first
        rest = np.zeros((1, 4, 3))
        rest[0, 0] = self.control_points[-1, -1]
        return np.concatenate([powers, rest]).transpose(1, 0, 2)

    def _yaw(self, t: ArrayLike) -> Any:
        if self.fixed_yaw is not None:
            return np.full(np.shape(t), np.angle(np.exp(1j * self.fixed_yaw)))[()]
        return (np.interp(np.asarray(t, dtype=np.float64), *self.headings) + np.pi) % (2 * np.pi) - np.pi

    @cached_property
    def headings(self) -> tuple[Array, Array]:
        """Times and unwrapped yaws, between which the nose turns evenly unless the yaw is fixed."""
        times = self.dense_times()
        table = along_path(times, self.derivatives(times)[1], self.goal_yaw)
        if self.yaw_rate_max is None:
            return table
        wanted = np.interp(times, *table)
        return times, rate_limited(times, wanted, self.yaw_rate_max, self.start_yaw, self.goal_yaw)
