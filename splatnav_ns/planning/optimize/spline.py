"""Clamped cubic B-splines from a given state to rest, and how their features change with the unknowns.

Any choice of de Boor points and span durations gives a curve with continuous acceleration that meets both ends, so the
optimizer needs no equality for either.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import write
from splatnav_ns.kernels import kernel

FIRST, SECOND, END, LEG, VELOCITY, ACCELERATION, JERK = range(7)
"""A span's features: its last three Bezier points, the step from FIRST to SECOND, its middle velocity control point,
its final acceleration and its jerk. The curve and its derivatives lie in the hulls of these and the initial state."""
FEATURES = 7

_POINTS_PER_SPAN, _SPANS_PER_SPAN = 4, 5
"""A span's features depend on so many consecutive de Boor points, and on so many consecutive durations."""
WIDTH = 3 * _POINTS_PER_SPAN + _SPANS_PER_SPAN
"""The most unknowns that a feature depends on."""
_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The place of each unknown in the solver's vector."""

    points: Array
    """Shape (S - 3, 3): for the coordinates of the free de Boor points. -1 along an axis that is fixed."""
    stretches: Array
    """Shape (P,): for the logarithm of the factor on the durations of each group of spans."""
    groups: Array
    """Shape (S,): rises by steps of one from 0, after any spans that keep their durations, which have -1."""


@dataclass(frozen=True, eq=False)
class Spline:
    start: Array
    """Shape (3, 3): position, velocity and acceleration."""
    goal: Array
    points: Array
    """Shape (S - 3, 3): the de Boor points that the two ends leave free."""
    durations: Array
    """Shape (S,)."""

    @cached_property
    def de_boor(self) -> Array:
        """Shape (S + 3, 3)."""
        points = np.empty((len(self.points) + 6, 3))
        points[3:-3], points[-3:] = self.points, self.goal
        _meet_start(points, self.start, self.durations)
        return points

    @cached_property
    def features(self) -> Array:
        """Shape (S, FEATURES, 3)."""
        return _features(self.de_boor, self.durations)

    def control_points(self) -> Array:
        """Shape (S, 4, 3)."""
        points = np.empty((len(self.durations), 4, 3))
        points[:, 1:], points[0, 0], points[1:, 0] = self.features[:, : END + 1], self.start[0], self.features[:-1, END]
        points[-1, 1:] = self.goal
        return points

    def stepped(self, step: Array, unknowns: Unknowns) -> "Spline":
        points = self.points + step[unknowns.points] * (unknowns.points >= 0)
        stretches = step[unknowns.stretches[unknowns.groups]] * (unknowns.groups >= 0)
        return Spline(self.start, self.goal, points, self.durations * np.exp(stretches))

    def jacobian(self, unknowns: Unknowns, *, stretching: bool = True) -> tuple[Array, Array, Array]:
        """The derivatives of the features that are not zero, the unknown that each is by, and how many each has.

        The shapes are (S, FEATURES, WIDTH, 3), (S, FEATURES, WIDTH) and (S, FEATURES).
        """
        shape = len(self.durations), FEATURES
        found = np.zeros((*shape, WIDTH, 3)), np.empty((*shape, WIDTH), np.int64), np.zeros(shape, np.int64)
        _add_by_points(self.durations, unknowns.points, *found)
        if stretching:
            state = self.de_boor.copy(), self.start, self.durations, self.features
            _add_by_stretches(*state, unknowns.groups, unknowns.stretches, *found)
        return found


def greville_times(durations: Array) -> Array:
    """Shape (S - 3,): the times at which the curve passes close to each free de Boor point."""
    knots = durations.cumsum()
    return (knots[:-3] + knots[1:-2] + knots[2:-1]) / 3


@kernel
def _meet_start(de_boor: Array, start: Array, durations: Array) -> None:
    """Set the first three points."""
    for axis in range(3):
        middle_velocity = start[1, axis] + start[2, axis] * durations[0] / 2
        de_boor[0, axis] = start[0, axis]
        de_boor[1, axis] = start[0, axis] + start[1, axis] * durations[0] / 3
        de_boor[2, axis] = de_boor[1, axis] + middle_velocity * (durations[0] + durations[1]) / 3


@kernel
def _features(de_boor: Array, durations: Array) -> Array:
    count = len(durations)
    features = np.empty((count, FEATURES, 3))
    for axis in range(3):
        velocity = 3 * (de_boor[2, axis] - de_boor[1, axis]) / (durations[0] + durations[1])
        acceleration = 2 * (velocity - 3 * (de_boor[1, axis] - de_boor[0, axis]) / durations[0]) / durations[0]
        for span in range(count):
            before, own = durations[span - 1] if span else 0.0, durations[span]
            after = durations[span + 1] if span + 1 < count else 0.0
            later = durations[span + 2] if span + 2 < count else 0.0
            next_velocity = 3 * (de_boor[span + 3, axis] - de_boor[span + 2, axis]) / (own + after + later)
            final = 2 * (next_velocity - velocity) / (own + after)
            first, leg = de_boor[span + 1, axis] + before * velocity / 3, own * velocity / 3
            features[span, FIRST, axis], features[span, SECOND, axis] = first, first + leg
            features[span, END, axis] = first + 2 * leg + final * own * own / 6
            features[span, LEG, axis], features[span, VELOCITY, axis] = leg, velocity
            features[span, ACCELERATION, axis], features[span, JERK, axis] = final, (final - acceleration) / own
            velocity, acceleration = next_velocity, final
    return features


@kernel
def _add_by_points(durations: Array, unknowns: Array, slopes: Array, columns: Array, widths: Array) -> None:
    """Features are linear in the points. Points that no span shares are moved together, so that this takes O(S)."""
    count = len(durations)
    moves = np.empty((count + 3, 3))
    weights = np.empty((count, FEATURES, _POINTS_PER_SPAN))
    for colour in range(_POINTS_PER_SPAN):
        for point in range(count + 3):
            write(moves, point, 0, (1.0 if point % _POINTS_PER_SPAN == colour else 0.0, 0.0, 0.0))
        features = _features(moves, durations)
        for span in range(count):
            for feature in range(FEATURES):
                weights[span, feature, (colour - span) % _POINTS_PER_SPAN] = features[span, feature, 0]
    for span in range(count):
        for feature in range(FEATURES):
            for point in range(max(span - 3, 0), min(span + 1, count - 3)):
                weight = weights[span, feature, point + 3 - span]
                for axis in range(3):
                    if weight != 0.0 and unknowns[point, axis] >= 0:
                        k = widths[span, feature]
                        slopes[span, feature, k, axis], columns[span, feature, k] = weight, unknowns[point, axis]
                        widths[span, feature] += 1


@kernel
def _add_by_stretches(
    de_boor: Array,
    start: Array,
    durations: Array,
    features: Array,
    groups: Array,
    unknowns: Array,
    slopes: Array,
    columns: Array,
    widths: Array,
) -> None:
    """By finite differences, again of several groups at once."""
    count = len(durations)
    nudged = np.empty(count)
    changes = np.empty((_SPANS_PER_SPAN, count * FEATURES, 3))
    for colour in range(_SPANS_PER_SPAN):
        for span in range(count):
            chosen = groups[span] >= 0 and groups[span] % _SPANS_PER_SPAN == colour
            nudged[span] = durations[span] * (1 + _NUDGE * chosen)
        _meet_start(de_boor, start, nudged)
        others = _features(de_boor, nudged)
        for span in range(count):
            for feature in range(FEATURES):
                for axis in range(3):
                    change = others[span, feature, axis] - features[span, feature, axis]
                    changes[colour, span * FEATURES + feature, axis] = change / _NUDGE
    for span in range(count):
        for group in range(max(groups[max(span - 2, 0)], 0), groups[min(span + 2, count - 1)] + 1):
            for feature in range(FEATURES):
                k, size = widths[span, feature], 0.0
                for axis in range(3):
                    slopes[span, feature, k, axis] = changes[group % _SPANS_PER_SPAN, span * FEATURES + feature, axis]
                    size += abs(slopes[span, feature, k, axis])
                columns[span, feature, k] = unknowns[group]
                widths[span, feature] += size > 0.0
