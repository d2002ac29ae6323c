"""The first guess of where the robot is when, and the spans of the spline that follow from it."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array

_STATIONS = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
"""Shares of a leg, closer together at the ends, where the speed changes."""


@dataclass(frozen=True)
class Limits:
    """Bounds on the Euclidean norms of the velocity (m/s) and the acceleration (m/s^2)."""

    v_max: float
    a_max: float

    @property
    def stopping_distance(self) -> float:
        return self.v_max**2 / (2 * self.a_max)


@dataclass(frozen=True, eq=False)
class Guess:
    """A rough motion through a corridor of P polytopes."""

    times: Array
    """Shape (M,), rising from zero."""
    positions: Array
    """Shape (M, 3)."""
    stays: Array
    """Shape (P,): the seconds spent in each polytope."""

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, column) for column in self.positions.T])

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.positions, axis=0), axis=1).sum())


def guess_along(path: Array, velocity: Array, limits: Limits) -> Guess:
    """Follow the legs of `path` (P + 1, 3) from `velocity` to rest, slowing for each corner."""
    steps = np.diff(path, axis=0)
    lengths = np.maximum(np.linalg.norm(steps, axis=1), 1e-4)
    directions = steps / lengths[:, None]
    top, push = 0.95 * limits.v_max, 0.8 * limits.a_max
    # A corner is rounded by an arc that uses half of the legs around it.
    turn = np.arccos(np.clip((directions[:-1] * directions[1:]).sum(axis=1), -1, 1))
    arc_radius = np.minimum((lengths[:-1] + lengths[1:]) / 4, limits.stopping_distance) / (np.tan(turn / 2) + 1e-9)
    squares = np.concatenate([[0.0], np.minimum(push * arc_radius, top**2), [0.0]])
    for i in reversed(range(len(lengths))):
        squares[i] = min(squares[i], squares[i + 1] + 2 * push * lengths[i])
    squares[0] = max(velocity @ directions[0], 0.0) ** 2
    for i, length in enumerate(lengths[:-1]):
        squares[i + 1] = np.clip(squares[i + 1], squares[i] - 2 * push * length, squares[i] + 2 * push * length)
    along = lengths[:, None] * _STATIONS
    rising, falling = squares[:-1, None] + 2 * push * along, squares[1:, None] + 2 * push * along[:, ::-1]
    speeds = np.sqrt(np.minimum(np.minimum(rising, falling), top**2))
    seconds = 2 * np.diff(along, axis=1) / (speeds[:, 1:] + speeds[:, :-1])
    seconds[0] += max(-velocity @ directions[0], 0.0) * 2 / push / seconds.shape[1]  # To stop and come back.
    positions = path[:-1, None] + steps[:, None] * _STATIONS[1:, None]
    return Guess(np.append(0.0, np.cumsum(seconds)), np.vstack([path[0], *positions]), seconds.sum(axis=1))


def split_stay(stay: float, typical: float, fewest: int) -> list[float]:
    """Spans for one polytope: about `typical` seconds near its ends, where the turns are, and longer in between."""
    count = fewest
    while True:
        widths = [1.7 ** max(min(i, count - 1 - i) - 1, 0) for i in range(count)]
        if math.fsum(widths) * typical * 1.15 >= stay:
            return [width * stay / sum(widths) for width in widths]
        count += 1
