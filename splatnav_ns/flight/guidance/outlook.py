"""The route against the latest depth: where it is blocked, how far it has been seen, and how fast that allows."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.planning import Planner
from splatnav_ns.sensing.movers import Mover
from splatnav_ns.sensing.scan import Scan
from splatnav_ns.sensing.surroundings import Surroundings

_STEP = 0.1  # s
_BRAKING_SHARE = 0.6
"""Of the acceleration, since a bend takes some."""
_REACTION = 0.25
"""Seconds from a frame until the brake is fully on: the next frame must confirm it, and the pace changes smoothly."""
_PROBE_SPACING = 0.1  # m
_WIDENING = 0.3
"""Close ahead, the body's sides are out of any camera's view. They are looked for within this slope."""
_NOT_NEARER = 0.003  # m
FORESIGHT = np.arange(0.0, 3.6, 0.15)
"""Seconds from now at which movers are expected."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """Distances are in metres along the route from where the setpoint was, and infinite where there is nothing."""

    times: Array
    points: Array
    along: Array
    to_still: float
    """To where something that stands blocks it."""
    to_mover: float
    """To where it enters the room of something that moves."""
    to_unseen: float
    """To where the body would leave what the sensor has just seen."""
    unseen: Array | None
    """The first point that it has not."""

    @classmethod
    def of(cls, route: Route, planner: Planner, around: Surroundings, radius: float) -> "Outlook":
        """`radius` is the body's own, without its margin."""
        points = route.remaining(_STEP)
        times = np.append(route.time + _STEP * np.arange(len(points) - 1), route.end)
        along = distances_along(points)
        blocked = (np.min(along[:-1][mask], initial=math.inf) for mask in _blocked(planner, around, points))
        own = planner.robot.radius  # Within this of the setpoint is the vehicle itself.
        reach = min(own + stopping_distance(planner.v_max, planner.a_max, _REACTION) + 2 * _PROBE_SPACING, along[-1])
        marks = np.linspace(own, reach, math.ceil((reach - own) / _PROBE_SPACING) + 1) if reach > own else along[:0]
        probes = _along(marks, along, points)
        if not len(hidden := np.flatnonzero(~were_seen(around.recent, points[0], probes, radius))):
            return cls(times, points, along, *blocked, math.inf, None)  # type: ignore[call-arg]
        to_unseen = max(marks[hidden[0]] - own - _PROBE_SPACING, 0.0)
        return cls(times, points, along, *blocked, to_unseen, probes[hidden[0]])  # type: ignore[call-arg]

    def travelled(self, time: float) -> float:
        """By the path time `time`."""
        return float(np.interp(time, self.times, self.along))

    def speed_at(self, time: float) -> float:
        """The most at full pace, in the next moments from the path time `time`."""
        return float(np.diff(np.interp(time + _STEP * np.arange(4), self.times, self.along)).max()) / _STEP

    def point_at(self, distance: float) -> Array:
        return _along(np.array([distance]), self.along, self.points)[0]

    def points_by(self, times: Array) -> Array:
        return _along(times, self.times, self.points)


def stopping_distance(speed: float, a_max: float, delay: float = 0.0) -> float:
    return speed * (delay + _REACTION) + speed**2 / (2 * _BRAKING_SHARE * a_max)


def safe_speed(distance: float, a_max: float, delay: float = 0.0) -> float:
    """The reverse of `stopping_distance`."""
    lag = _BRAKING_SHARE * a_max * (delay + _REACTION)
    return math.sqrt(lag**2 + 2 * _BRAKING_SHARE * a_max * max(distance, 0.0)) - lag


def least_gap(movers: tuple[Mover, ...], points: Array, now: float) -> Array:
    """How near the movers come to one that is at `points` (..., T, 3), or (..., 1, 3), at the times of `FORESIGHT`."""
    gaps = [mover.gaps(points, now + FORESIGHT).min(axis=-1) for mover in movers]
    return np.min([np.full(points.shape[:-2], math.inf), *gaps], axis=0)


def were_seen(scans: tuple[Scan, ...], start: Array, probes: Array, radius: float) -> Array:
    """Whether the scans have seen the place of a body of `radius` at each of `probes` (N, 3), coming from `start`."""
    offsets = probes - start
    level = np.hypot(offsets[:, :1], offsets[:, 1:2]) + 1e-9
    aside = offsets[:, [1, 0, 2]] * (-1, 1, 0) / level * np.minimum(radius, _WIDENING * level)
    places = np.vstack([probes, probes + aside, probes - aside])
    unseen = np.arange(len(places))
    for scan in scans:
        if len(unseen):  # At any height of the body, since a lidar's plane need not be its middle.
            levelled = places[unseen]
            levelled[:, 2] += (scan.origin[2] - levelled[:, 2]).clip(-radius, radius)
            unseen = unseen[~scan.reaches(levelled)]
    return ~np.isin(np.arange(len(probes)), unseen % max(len(probes), 1))


def _blocked(planner: Planner, around: Surroundings, points: Array) -> tuple[Array, Array]:
    """Which chords between `points` are blocked by what stands, and which only by what moves."""
    a, b = points[:-1], points[1:]
    if not len(planner.live):
        return np.zeros(len(a), bool), np.zeros(len(a), bool)
    blocked = planner.meets_live(a, b, slack=planner.a_max * _STEP**2 / 8 + 1e-4)  # By which a chord cuts a bend.
    still = blocked.copy()
    if blocked.any() and (around.movers or around.moving.any()):
        still[blocked] = ~around.still.segment_is_free(a[blocked], b[blocked], planner.robot.radius)
    moving = blocked & ~still
    if still[:1].any():  # It has come too near already, and may go on for as long as it gets no nearer.
        gaps = around.still.segment_distance(a, b, limit=planner.robot.radius)
        leaving = np.logical_and.accumulate(still & (gaps > around.still.distance(a[0]) - _NOT_NEARER))
        still &= ~leaving
    return still, moving


def _along(wanted: Array, known: Array, points: Array) -> Array:
    return np.column_stack([np.interp(wanted, known, column) for column in points.T])
