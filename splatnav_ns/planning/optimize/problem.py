"""One convex step towards the quickest smooth spline in a corridor.

Everything here is in units in which the cruising speed is 1 and so, roughly, is the time to reach it.
"""

from dataclasses import dataclass, field

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.planning.optimize.cone_program import ConeProgram
from splatnav_ns.planning.optimize.spline import ACCELERATION, END, FIRST, SECOND, VELOCITY, Spline

FULL = 0.999
"""The share of the limits that a trajectory may use, so that rounding a state on it leaves that state within them."""

# The weights of the cost, beside a weight of 1 on the duration.
_LENGTH = 2.0
_EFFORT = 0.15
_JERK = 0.002
_STRETCH = 0.5
_VIOLATION = 30.0

_NEAREST_FACES = 3


@dataclass(eq=False)
class Problem:
    normals: Array
    """Shape (P, F, D): the faces of each polytope, padded with zeros."""
    offsets: Array
    """Shape (P, F), padded with infinity."""
    polytopes: Array
    """Shape (S,): the polytope of each span."""
    lead: int
    """So many spans at the start keep their durations, and with them the points that the initial state fixes."""
    v_max: float
    allowances: Array
    """Shape (S,): a speed that each span may have in any case, since the robot starts with it."""
    a_max: float
    inset: float
    """How far inside the faces the solver aims."""
    pins: dict[int, Array]
    """The spans that end at a waypoint, and where."""
    _watched: Array = field(init=False)
    """Shape (S, 4, F): the faces that have come close to a point. The solver is given only these."""

    def __post_init__(self) -> None:
        count = len(self.polytopes)
        # Four points per span: its two inner ones, and its end against its own polytope and against the next.
        following = np.append(self.polytopes[1:], self.polytopes[-1])
        self._owners = np.column_stack([self.polytopes] * 3 + [following])
        self._features = np.array([FIRST, SECOND, END, END])
        self._matters = np.ones((count, 4), dtype=bool)
        self._matters[:, 2:] = (following != self.polytopes)[:, None]  # Elsewhere the end lies between inner points.
        self._matters[0, :2] = self._matters[-1] = self._matters[-2, 1:] = False  # These are fixed by the two ends.
        self._watched = np.zeros((count, 4, self.offsets.shape[1]), dtype=bool)
        self.groups = np.where(np.arange(count) < self.lead, -1, self.polytopes)

    def room(self, features: Array) -> Array:
        """Shape (S, 4, F): how far each point is inside each face."""
        heights = np.einsum("spfd,spd->spf", self.normals[self._owners], features[:, self._features])
        return np.where(self._matters[:, :, None], self.offsets[self._owners] - heights, np.inf)

    def loads(self, features: Array) -> tuple[float, float]:
        """The greatest speed and acceleration, as shares of their limits. The first span's speed is not free."""
        speeds, accelerations = np.linalg.norm(features[:, VELOCITY:], axis=-1).T
        return (speeds / np.maximum(self.v_max, self.allowances / FULL))[1:].max(), accelerations.max() / self.a_max

    def misses_pins(self, features: Array) -> bool:
        return any(np.abs(features[span, END] - point).max() > 1e-3 * self.inset for span, point in self.pins.items())

    def improve(self, spline: Spline, trust: float, share: float) -> tuple[Spline, float] | None:
        """A better spline, and by how much the solver had to give way on the limits and faces to find it.

        Each polytope's time may change by the factor exp(`trust`). The solver aims at `share` of the limits. With no
        trust the program is exact; otherwise it is linearized in the times.
        """
        features = spline.features()
        values, columns = spline.jacobian(self.groups)
        count = len(self.offsets)
        stretches = spline.points.size + np.arange(count)
        slacks = stretches + count
        if not trust:
            columns = np.where(columns >= spline.points.size, -1, columns)
        program = ConeProgram(slacks[-1] + 1)
        self._add_smoothness(program, spline.durations, features, values, columns)
        stays = np.bincount(self.polytopes[self.lead :], spline.durations[self.lead :])
        program.add_squares(np.zeros(count), np.sqrt(_STRETCH * stays)[:, None], stretches[:, None])
        program.linear_cost[slacks] = _VIOLATION * (1 + stays / 3)  # A long stay has more to gain by speeding.
        ones = np.ones((count, 1))
        program.require_nonnegative(np.zeros(count), ones, slacks[:, None])
        if trust:
            program.linear_cost[stretches] = stays
            program.require_nonnegative(
                np.full(2 * count, trust), np.vstack([ones, -ones]), np.tile(stretches, 2)[:, None]
            )
        columns_and_slack = np.column_stack([columns, slacks[self.polytopes]])
        self._add_faces(program, features, values, columns_and_slack)
        self._add_limits(program, share, spline.durations, features, values, columns_and_slack)
        for span, point in self.pins.items():
            program.require_zero(
                features[span, END] - point, values[span, END], np.tile(columns[span], (len(point), 1))
            )
        step = program.solve()
        if step is None:
            return None
        step[stretches] = step[stretches].clip(-trust, trust)
        return spline.stepped(step[: slacks[0]], self.groups), float(step[slacks].max())

    def _add_smoothness(
        self, program: ConeProgram, durations: Array, features: Array, values: Array, columns: Array
    ) -> None:
        """Squared speed over the present speed stands for length, and squared acceleration for effort."""
        around = (durations + np.append(durations[1:], 0)) / 2
        shares = (np.append(0, around[:-1]) + around + durations / 2) / 2.5
        speeds = np.maximum(np.linalg.norm(features[:, VELOCITY], axis=-1), 0.3)
        scale = (3 * np.sqrt(2 * _LENGTH * shares / speeds) / durations)[:, None]
        rows = np.repeat(columns, features.shape[-1], axis=0)
        legs, leg_values = features[:, SECOND] - features[:, FIRST], values[:, SECOND] - values[:, FIRST]
        program.add_squares((legs * scale).ravel(), (leg_values * scale[..., None]).reshape(rows.shape), rows)
        scale = np.sqrt(2 * (_EFFORT * around + _JERK / around))[:, None]
        effort, effort_values = features[:, ACCELERATION] * scale, values[:, ACCELERATION] * scale[..., None]
        program.add_squares(effort.ravel(), effort_values.reshape(rows.shape), rows)

    def _add_faces(self, program: ConeProgram, features: Array, values: Array, columns: Array) -> None:
        room = self.room(features)
        nearest = np.partition(room, _NEAREST_FACES - 1, axis=-1)[..., _NEAREST_FACES - 1, None]
        self._watched |= (room <= np.maximum(nearest, self.inset)) & np.isfinite(room)
        span, point, face = np.nonzero(self._watched)
        normals = self.normals[self._owners[span, point], face]
        slopes = -np.einsum("rd,rdk->rk", normals, values[span, self._features[point]])
        give = np.full(len(span), 0.02)
        program.require_nonnegative(
            room[span, point, face] - self.inset, np.column_stack([slopes, give]), columns[span]
        )

    def _add_limits(
        self, program: ConeProgram, share: float, durations: Array, features: Array, values: Array, columns: Array
    ) -> None:
        count, _, dimensions = features.shape
        limits = np.array([self.v_max, self.a_max])
        constants = np.full((count, 2, 1 + dimensions), share)
        spare = np.minimum(self.a_max * (np.cumsum(durations) - durations) / 2, 3e-4)  # As far as there is time to.
        constants[:, 0, 0] = np.maximum(share, (self.allowances - spare) / self.v_max)
        constants[:, :, 1:] = features[:, VELOCITY:] / limits[..., None]
        slopes = np.zeros((count, 2, 1 + dimensions, columns.shape[1]))
        slopes[:, :, 0, -1] = 1
        slopes[:, :, 1:, :-1] = values[:, VELOCITY:] / limits[..., None, None]
        free = np.ones((count, 2), dtype=bool)
        free[0, 0] = free[-1] = False
        rows = np.repeat(columns[np.nonzero(free)[0]], 1 + dimensions, axis=0)
        program.require_norms(1 + dimensions, constants[free].ravel(), slopes[free].reshape(rows.shape), rows)
