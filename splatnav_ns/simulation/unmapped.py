"""Things in the simulated world that the map lacks: boxes, doors and people. Only the depth camera sees them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.geometry.boxes import require_box

_PERSON_RADIUS, _PERSON_HEIGHT = 0.25, 1.8


@dataclass(frozen=True)
class Unmapped:
    """A box between two corners in the map frame, which may move in a straight line."""

    low: Sequence[float]
    high: Sequence[float]
    round: bool = False
    """Whether it is the upright cylinder inside that box instead."""
    velocity: Sequence[float] = (0.0, 0.0, 0.0)
    seconds: float = math.inf
    """How long it moves for."""
    after: float = 0.0
    """Metres that the vehicle has flown before it sets off."""
    delay: float = 0.0
    """Seconds from then until it does."""

    def __post_init__(self) -> None:
        box = require_box("An unmapped box", [self.low, self.high])
        if not (np.ptp(box, axis=0).all() and self.after >= 0 and self.delay >= 0 and self.seconds >= 0):
            raise InputError("An unmapped box needs some size along each axis, and metres and seconds from zero up.")
        for name, point in (("low", box[0]), ("high", box[1]), ("velocity", self.velocity)):
            object.__setattr__(self, name, tuple(require_point(f"An unmapped box's {name}", point).tolist()))

    @classmethod
    def person(
        cls, feet: ArrayLike, to: ArrayLike, *, speed: float = 1.0, after: float = 0.0, delay: float = 0.0
    ) -> "Unmapped":
        """A body 0.5 m wide and 1.8 m tall, which stands at `feet` until it walks `to` another place."""
        start, way = require_point("A person's place", feet), require_point("A person's goal", to) - np.asarray(feet)
        seconds = float(np.linalg.norm(way)) / require_positive("A person's speed", speed)
        half = np.array([_PERSON_RADIUS, _PERSON_RADIUS, 0.0])
        corners = (start - half).tolist(), (start + half + (0.0, 0.0, _PERSON_HEIGHT)).tolist()
        return cls(*corners, True, (way / (seconds or 1.0)).tolist(), seconds, after, delay)

    def body(self, moved: float) -> "Body":
        """Where it is `moved` seconds after its time to set off."""
        shift = min(max(moved - self.delay, 0.0), self.seconds) * np.array(self.velocity)
        return Body(np.array([self.low, self.high]) + shift, self.round)


class Body(NamedTuple):
    box: Array
    round: bool

    def distance(self, point: Array) -> float:
        """Metres from `point` (3,), and zero inside. For a cylinder whose sides differ, to the one around it."""
        low, high = self.box
        gaps = np.maximum(np.maximum(low - point, point - high), 0.0)
        if not self.round:
            return math.hypot(*gaps)
        aside = math.dist(point[:2], (low + high)[:2] / 2) - max((high - low)[:2]) / 2
        return math.hypot(max(aside, 0.0), gaps[2])

    def ranges(self, origin: Array, directions: Array) -> Array:
        """How far each ray (N, 3) from `origin` goes before it meets the body. Infinite if it never does."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (self.box[:, None] - origin) / directions
            enters, leaves = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
            if self.round:
                half = np.ptp(self.box[:, :2], axis=0) / 2
                start, steps = (origin[:2] - self.box[:, :2].mean(axis=0)) / half, directions[:, :2] / half
                squares = np.einsum("ij,ij->i", steps, steps)
                middle = -(steps @ start) / squares
                spread = np.sqrt(middle**2 - (start @ start - 1) / squares)
                enters, leaves = np.maximum(enters, middle - spread), np.minimum(leaves, middle + spread)
            return np.where((enters <= leaves) & (leaves > 0), enters.clip(0), math.inf)


class Bodies:
    """Where the unmapped things are, as the flight goes."""

    def __init__(self, things: Sequence[Unmapped]) -> None:
        self._things, self._began = things, [math.inf] * len(things)
        self.now = [thing.body(0.0) for thing in things]

    def update(self, time: float, flown: float) -> None:
        pairs = list(zip(self._things, self._began, strict=True))
        self._began = [min(began, time) if flown >= thing.after else began for thing, began in pairs]
        self.now = [thing.body(time - began) for thing, began in pairs]
