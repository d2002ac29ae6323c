"""One convex step towards the quickest smooth spline in a corridor.

Everything here is in units in which the cruising speed is 1 and so, roughly, is the time to reach it.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.vectors import Vector, dot, norm, read
from splatnav_ns.kernels import kernel
from splatnav_ns.planning.optimize.cone_program import ConeProgram
from splatnav_ns.planning.optimize.jordan import put
from splatnav_ns.planning.optimize.spline import ACCELERATION, END, LEG, VELOCITY, WIDTH, Spline, Unknowns

FULL = 0.999
"""The share of the limits that a trajectory may use, so that rounding a state on it leaves that state within them."""

# The weights of the cost, beside a weight of 1 on the duration.
_LENGTH = 2.2
_EFFORT = 0.15
_JERK = 0.002
_STRETCH = 0.5
_VIOLATION = 30.0
_PIN = 3e5
"""Stiff enough to leave a waypoint missed by nanometres."""

_FACE_GIVE = 0.02
"""How far a face yields for each unit of slack, where a limit yields by all of itself."""

_SQUARES, _FACE, _NORM = range(3)
"""The kinds of term. Each is about one feature of one span, f, and has a vector v and a number c: the cost gains half
of |c (f - v)|^2; or v . f <= c; or |v[0] f| <= c."""


class Measure(NamedTuple):
    """How a spline stands."""

    inside: bool
    """Whether it is in the corridor and meets the waypoints."""
    load: float
    """The greatest share of a limit that it uses."""
    slowing: float
    """The factor on all its durations that would bring it to the limits."""


@dataclass(eq=False)
class Problem:
    faces: Array
    """Shape (F, 4): normals and offsets."""
    first_faces: Array
    """Shape (P + 1,): where each polytope's faces begin."""
    polytopes: Array
    """Shape (S,): the polytope of each span."""
    lead: int
    """So many spans at the start keep their durations, and with them the points that the initial state fixes."""
    axes: Array
    """Shape (3,): along which the robot can move."""
    limits: Array
    """Shape (S, 3): on the velocity, the acceleration and the jerk of each span. The last may be infinite."""
    allowances: Array
    """Shape (S,): a speed that each span may have in any case, since the robot starts with it."""
    inset: float
    """How far inside the faces the solver aims."""
    pins: Array
    """Shape (W, 4): the spans that end at a waypoint, and where."""
    _watched: Array = field(init=False)
    """For each point of each span, the faces that have come close to it. The solver is given only these."""

    def __post_init__(self) -> None:
        spans, count = len(self.polytopes), len(self.first_faces) - 1
        self._watched = np.zeros((spans, 4, (self.first_faces[1:] - self.first_faces[:-1]).max()), dtype=bool)
        groups, self._slacks = self.polytopes.copy(), np.empty(count, np.int64)
        groups[: self.lead] = -1
        self._unknowns = Unknowns(np.empty((spans - 3, 3), np.int64), np.empty(count, np.int64), groups)
        self._size = _number(self.polytopes, self.axes, self._unknowns.points, self._unknowns.stretches, self._slacks)

    def measure(self, spline: Spline) -> Measure:
        """Also watches the faces that `spline` is near, for the next `improve`."""
        room = _watch(spline.features, self.faces, self.first_faces, self.polytopes, self.inset, self._watched)
        speed, acceleration, jerk, miss = _loads(spline.features, self.limits, self.allowances, self.pins)
        slowing = max(speed / FULL, (acceleration / FULL) ** (1 / 2), (jerk / FULL) ** (1 / 3))
        return Measure(room > 0.05 * self.inset and miss <= 1e-3 * self.inset, max(speed, acceleration, jerk), slowing)

    def improve(self, spline: Spline, trust: float, share: float) -> tuple[Spline, float] | None:
        """A better spline than one just measured, and by how much the solver had to give way on limits and faces.

        Each polytope's time may change by the factor exp(`trust`). The solver aims at `share` of the limits. With no
        trust the program is exact; otherwise it is linearized in the times.
        """
        step = self.program(spline, trust, share).solve()
        return None if step is None else (spline.stepped(step, self._unknowns), float(step[self._slacks].max()))

    def program(self, spline: Spline, trust: float, share: float) -> ConeProgram:
        stays = np.bincount(self.polytopes[self.lead :], spline.durations[self.lead :])
        terms = np.empty((5 * len(self.polytopes) + len(self.pins) + np.count_nonzero(self._watched), 7))
        squares = _add_costs(terms, spline.features, spline.durations, self.pins)
        first_row = _add_limits(terms, squares, spline.durations, self.limits, self.allowances, share)
        count = _add_faces(terms, first_row, self.faces, self.first_faces, self.polytopes, self.inset, self._watched)
        blocks = count + len(stays) * (3 if trust else 1)
        constants, slopes = np.empty((blocks, 1, 4)), np.empty((blocks, WIDTH + 1, 4))
        table = constants, slopes, np.empty((blocks, WIDTH + 1), np.int64), np.empty(blocks, np.int64)
        jacobian = spline.jacobian(self._unknowns, stretching=trust > 0)
        _linearize(terms[:count], spline.features, *jacobian, self._slacks[self.polytopes], *table)
        linear, diagonal = np.zeros(self._size), np.zeros(self._size)
        _add_times(count, stays, trust, self._unknowns.stretches, self._slacks, linear, diagonal, *table)
        return ConeProgram(linear, diagonal, *table, squares, first_row)


@kernel
def _number(polytopes: Array, axes: Array, points: Array, stretches: Array, slacks: Array) -> int:
    """Number the unknowns along the way, so that each span has its points, then its stretches, then its slack."""
    size = stretched = slackened = 0
    for span in range(len(polytopes) + 3):
        for axis in range(3 if span < len(points) else 0):
            points[span, axis] = size if axes[axis] else -1
            size += axes[axis]
        while stretched < (polytopes[max(span - 1, 0)] if span <= len(polytopes) else len(stretches)):
            stretches[stretched], stretched, size = size, stretched + 1, size + 1
        while slackened < (stretched - 2 if stretched < len(stretches) else stretched):
            slacks[slackened], slackened, size = size, slackened + 1, size + 1
    return size


@kernel
def _owner(polytopes: Array, span: int, point: int) -> int:
    """The polytope that a point is checked against, or -1.

    A span has four: its two inner points, and its end against its own polytope and against the next.
    """
    if (span == 0 and point < 2) or span == len(polytopes) - 1 or (span == len(polytopes) - 2 and point > 0):
        return -1  # It is fixed by the two ends.
    if point >= 2 and polytopes[span] == polytopes[span + 1]:
        return -1  # It lies between inner points.
    return polytopes[span + (point == 3)]


@kernel
def _watch(features: Array, faces: Array, first_faces: Array, polytopes: Array, inset: float, watched: Array) -> float:
    """Mark each point's three nearest faces, and all that it is too near. Return how far inside all points are."""
    least, rooms = math.inf, np.empty(watched.shape[2])
    for span in range(len(polytopes)):
        for point in range(4):
            owner, feature = _owner(polytopes, span, point), min(point, END)
            if owner < 0:
                continue
            position = features[span, feature, 0], features[span, feature, 1], features[span, feature, 2]
            first, count = first_faces[owner], first_faces[owner + 1] - first_faces[owner]
            a = b = c = math.inf  # The three least.
            for face in range(count):
                rooms[face] = room = faces[first + face, 3] - dot(read(faces, first + face, 0), position)
                a, b, c = min(a, room), min(b, max(a, room)), min(c, max(b, room))
            for face in range(count):
                watched[span, point, face] |= rooms[face] <= max(c, inset)
            least = min(least, a)
    return least


@kernel
def _size_of(features: Array, span: int, feature: int) -> float:
    return norm((features[span, feature, 0], features[span, feature, 1], features[span, feature, 2]))


@kernel
def _loads(features: Array, limits: Array, allowances: Array, pins: Array) -> tuple[float, float, float, float]:
    """The greatest speed, acceleration and jerk as shares of their limits, and the greatest miss of a waypoint."""
    speed = acceleration = jerk = miss = 0.0
    for span in range(len(features)):
        if span:  # The first span's speed is not free.
            speed = max(speed, _size_of(features, span, VELOCITY) / max(limits[span, 0], allowances[span] / FULL))
        acceleration = max(acceleration, _size_of(features, span, VELOCITY + 1) / limits[span, 1])
        jerk = max(jerk, _size_of(features, span, VELOCITY + 2) / limits[span, 2])
    for pin in range(len(pins)):
        for axis in range(3):
            miss = max(miss, abs(features[int(pins[pin, 0]), END, axis] - pins[pin, 1 + axis]))
    return speed, acceleration, jerk, miss


@kernel
def _add_term(terms: Array, count: int, kind: int, span: int, feature: int, v: Vector, c: float) -> int:
    terms[count, 0], terms[count, 1], terms[count, 2], terms[count, 3] = kind, span, feature, c
    terms[count, 4], terms[count, 5], terms[count, 6] = v
    return count + 1


@kernel
def _add_costs(terms: Array, features: Array, durations: Array, pins: Array) -> int:
    """Squared speed over the present speed stands for length, and squared acceleration for effort."""
    count, before, zero = 0, 0.0, (0.0, 0.0, 0.0)
    for span in range(len(durations)):
        own = durations[span]
        around = (own + (durations[span + 1] if span + 1 < len(durations) else 0.0)) / 2
        share, speed = (before + around + own / 2) / 2.5, max(_size_of(features, span, VELOCITY), 0.3)
        count = _add_term(terms, count, _SQUARES, span, LEG, zero, 3 * math.sqrt(2 * _LENGTH * share / speed) / own)
        effort = math.sqrt(2 * (_EFFORT * around + _JERK / around))
        count, before = _add_term(terms, count, _SQUARES, span, ACCELERATION, zero, effort), around
    for pin in range(len(pins)):
        count = _add_term(terms, count, _SQUARES, int(pins[pin, 0]), END, read(pins, pin, 1), _PIN)
    return count


@kernel
def _add_limits(terms: Array, count: int, durations: Array, limits: Array, allowances: Array, share: float) -> int:
    elapsed = 0.0
    for span in range(len(durations)):
        spare = min(limits[span, 1] * elapsed / 2, 3e-4)  # Aim below the allowance, as far as there is time to.
        elapsed += durations[span]
        for order in range(3):
            fixed = (span == 0 and order == 0) or (span == len(durations) - 1 and order < 2)
            if not fixed and limits[span, order] < math.inf:
                aim = share if order else max(share, (allowances[span] - spare) / limits[span, 0])
                count = _add_term(terms, count, _NORM, span, VELOCITY + order, (1 / limits[span, order], 0.0, 0.0), aim)
    return count


@kernel
def _add_faces(
    terms: Array, count: int, faces: Array, first_faces: Array, polytopes: Array, inset: float, watched: Array
) -> int:
    for span in range(len(polytopes)):
        for point in range(4):
            for face in range(watched.shape[2]):
                if watched[span, point, face]:
                    row = first_faces[_owner(polytopes, span, point)] + face
                    normal, offset = read(faces, row, 0), faces[row, 3] - inset
                    count = _add_term(terms, count, _FACE, span, min(point, END), normal, offset)
    return count


@kernel
def _linearize(
    terms: Array,
    features: Array,
    feature_slopes: Array,
    feature_columns: Array,
    feature_widths: Array,
    slacks: Array,
    constants: Array,
    slopes: Array,
    columns: Array,
    widths: Array,
) -> None:
    """Make a block of each term."""
    for b in range(len(terms)):
        kind, span, feature, c, v = terms[b, 0], int(terms[b, 1]), int(terms[b, 2]), terms[b, 3], read(terms, b, 4)
        normal, scale = (v, 0.0) if kind == _FACE else ((0.0, 0.0, 0.0), c if kind == _SQUARES else v[0])
        x, y, z = features[span, feature, 0], features[span, feature, 1], features[span, feature, 2]
        if kind == _SQUARES:
            x, y, z, c = x - v[0], y - v[1], z - v[2], 0.0
        put(constants, b, 0, (c - dot(normal, (x, y, z)), scale * x, scale * y, scale * z))
        width = feature_widths[span, feature]
        for k in range(width):
            x, y = feature_slopes[span, feature, k, 0], feature_slopes[span, feature, k, 1]
            z, columns[b, k] = feature_slopes[span, feature, k, 2], feature_columns[span, feature, k]
            put(slopes, b, k, (-dot(normal, (x, y, z)), scale * x, scale * y, scale * z))
        put(slopes, b, width, (_FACE_GIVE if kind == _FACE else 1.0, 0.0, 0.0, 0.0))
        columns[b, width], widths[b] = slacks[span], width + (kind != _SQUARES)


@kernel
def _add_times(
    b: int,
    stays: Array,
    trust: float,
    stretches: Array,
    slacks: Array,
    linear: Array,
    diagonal: Array,
    constants: Array,
    slopes: Array,
    columns: Array,
    widths: Array,
) -> None:
    """From block `b` on: the cost and the range of each polytope's slack and stretch."""
    for p in range(len(stays)):
        linear[slacks[p]] = _VIOLATION * (1 + stays[p] / 3)  # A long stay has more to gain by speeding.
        linear[stretches[p]], diagonal[stretches[p]] = stays[p] if trust else 0.0, _STRETCH * stays[p]
        for side in range(3 if trust else 1):
            put(constants, b, 0, (trust if side else 0.0, 0.0, 0.0, 0.0))
            put(slopes, b, 0, (-1.0 if side == 2 else 1.0, 0.0, 0.0, 0.0))
            columns[b, 0], widths[b] = stretches[p] if side else slacks[p], 1
            b += 1
