"""Something that moves, and the room that it is given."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.sensing.cells import centres_of, keys_of

HORIZON = 2.0
"""Seconds of its way ahead that are kept clear."""

_DOUBT = 0.15
"""Its room is wider by what it covers in so many seconds, for its hidden side and for an error in its course."""
_COARSE, _MOST_CUBES = 0.15, 60


@dataclass(frozen=True, eq=False)
class Mover:
    """It is taken to go straight on, and level."""

    time: float
    points: Array
    """Shape (N, 3): its visible side at `time`."""
    velocity: Array

    @property
    def speed(self) -> float:
        return float(np.linalg.norm(self.velocity))

    @cached_property
    def box(self) -> Array:
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    def centre_at(self, time: float) -> Array:
        return self.box.mean(axis=0) + self.velocity * (time - self.time)

    def gaps(self, points: Array, times: Array | float) -> Array:
        """Metres from `points` (..., 3) to the box that it will fill at `times` (...). Negative inside."""
        here = points - np.multiply.outer(np.subtract(times, self.time), self.velocity)
        outside = np.maximum(self.box[0] - here, here - self.box[1])
        gaps = np.linalg.norm(outside.clip(0), axis=-1) + outside.max(axis=-1).clip(max=0)
        return gaps - _DOUBT * self.speed

    def room(self, now: float) -> tuple[Array, Array]:
        """The centres (M, 3) and radii (M,) of balls that hold all it will pass through, from `now` to the horizon."""
        cell = _COARSE
        while len(keys := np.unique(keys_of(self.points, cell))) > _MOST_CUBES:
            cell *= 1.3
        times = now - self.time + np.linspace(0, HORIZON, math.ceil(self.speed * HORIZON / cell) + 1)
        centres = (centres_of(keys, cell) + times[:, None, None] * self.velocity).reshape(-1, 3)
        return centres, np.full(len(centres), cell * math.sqrt(3) / 2 + _DOUBT * self.speed)
