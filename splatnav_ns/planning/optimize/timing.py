"""The first guess of where the robot is when, and the spans of the spline that follow from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import Vector, as_vector, dot, minus, moved, read, write
from splatnav_ns.kernels import kernel

_STATIONS = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
"""Shares of a leg, closer together at the ends, where the speed changes."""


@dataclass(frozen=True)
class Limits:
    """On the Euclidean norms of velocity, acceleration and jerk, and on the yaw rate. Metres, seconds, radians."""

    v_max: float
    a_max: float
    j_max: float = math.inf
    yaw_rate_max: float = math.inf

    def mean_acceleration(self, speed: float) -> float:
        """Over the quickest change between rest and `speed`: `a_max`, unless the jerk is limited."""
        if self.j_max == math.inf or speed == 0:
            return self.a_max
        peak = min(self.a_max, math.sqrt(speed * self.j_max))
        return speed / (speed / peak + peak / self.j_max)

    def peak_speed(self, length: float) -> float:
        """About the most that a move of `length` (m) from rest to rest could reach, were there no `v_max`."""
        return min(math.sqrt(self.a_max * length), (length**2 * self.j_max / 4) ** (1 / 3))

    def stopping_distance(self, speed: float) -> float:
        return speed**2 / (2 * self.mean_acceleration(speed))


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
        points = np.empty((len(times), 3))
        for axis in range(3):
            points[:, axis] = np.interp(times, self.times, self.positions[:, axis])
        return points

    @cached_property
    def length(self) -> float:
        steps = self.positions[1:] - self.positions[:-1]
        return float(np.sqrt(np.einsum("ij,ij->i", steps, steps)).sum())


def guess_along(path: Array, velocity: Array, limits: Limits, speeds: Array) -> Guess:
    """Follow the legs of `path` (P + 1, 3) from `velocity` to rest, under their `speeds` (P,), slowing for corners."""
    steps = path[1:] - path[:-1]
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", steps, steps)), 1e-4)
    fastest = float(speeds.max())
    push = 0.8 * limits.mean_acceleration(min(fastest, limits.peak_speed(float(lengths.sum()))))
    stations = len(lengths) * (len(_STATIONS) - 1) + 1
    guess = Guess(np.empty(stations), np.empty((stations, 3)), np.empty(len(lengths)))
    motion = as_vector(velocity), 0.95 * speeds, push, limits.stopping_distance(fastest)
    _follow(path, steps / lengths[:, None], lengths, *motion, guess.times, guess.positions, guess.stays)
    return guess


@kernel
def _follow(
    path: Array,
    directions: Array,
    lengths: Array,
    velocity: Vector,
    tops: Array,
    push: float,
    widest_arc: float,
    times: Array,
    positions: Array,
    stays: Array,
) -> None:
    legs, forward = len(lengths), dot(velocity, read(directions, 0, 0))
    squares = np.empty(legs + 1)  # Of the speed at each corner.
    squares[0], squares[legs] = max(forward, 0.0) ** 2, 0.0
    for i in range(legs - 1, 0, -1):  # A corner is rounded by an arc that uses half of the legs around it.
        cosine = min(max(dot(read(directions, i - 1, 0), read(directions, i, 0)), -1.0), 1.0)
        radius = min((lengths[i - 1] + lengths[i]) / 4, widest_arc) / (math.sqrt((1 - cosine) / (1 + cosine)) + 1e-9)
        squares[i] = min(min(push * radius, min(tops[i - 1], tops[i]) ** 2), squares[i + 1] + 2 * push * lengths[i])
    for i in range(legs - 1):
        gain = 2 * push * lengths[i]
        squares[i + 1] = min(max(squares[i + 1], squares[i] - gain), squares[i] + gain)
    row, times[0] = 0, 0.0
    write(positions, 0, 0, read(path, 0, 0))
    for i in range(legs):
        began, gain, speed = times[row], 2 * push * lengths[i], 0.0
        turning_back = max(-forward, 0.0) * 2 / push if i == 0 else 0.0
        for k in range(len(_STATIONS)):
            share, before = _STATIONS[k], speed
            speed = min(math.sqrt(min(squares[i] + gain * share, squares[i + 1] + gain * (1 - share))), tops[i])
            if k:
                seconds = 2 * lengths[i] * (share - _STATIONS[k - 1]) / (speed + before)
                row += 1
                times[row] = times[row - 1] + seconds + turning_back / (len(_STATIONS) - 1)
                write(positions, row, 0, moved(read(path, i, 0), minus(read(path, i + 1, 0), read(path, i, 0)), share))
        stays[i] = times[row] - began


def split_stay(stay: float, typical: float, fewest: int) -> list[float]:
    """Spans for one polytope: about `typical` seconds near its ends, where the turns are, and longer in between."""
    if fewest == 1 and typical * 1.15 >= stay:
        return [stay]
    count = fewest
    while True:
        widths = [1.7 ** max(min(i, count - 1 - i) - 1, 0) for i in range(count)]
        if math.fsum(widths) * typical * 1.15 >= stay:
            return [width * stay / sum(widths) for width in widths]
        count += 1
