"""From a corridor and a rough guess to a quick, smooth trajectory within the limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polytope import Polytope
from splatnav_ns.planning.optimize.problem import FULL, Problem
from splatnav_ns.planning.optimize.spline import Spline, greville_times
from splatnav_ns.planning.optimize.timing import Guess, Limits, split_stay
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.trajectory import Trajectory

_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class Task:
    """What a trajectory must do."""

    start: Array
    """Shape (3, 3): position, velocity and acceleration."""
    goal: Array
    limits: Limits
    cruise: float
    """The speed (m/s) to keep under, at most `limits.v_max`. A robot that starts faster slows to it."""
    waypoints: Mapping[int, Array] = field(default_factory=dict)
    """The polytopes that must be left at a given point."""


def optimize(
    space: FreeSpace, task: Task, corridor: Sequence[Polytope], guess: Guess, *, fewest_spans: int = 1
) -> tuple[Trajectory, Array] | None:
    """The trajectory, and the polytope of each of its spans. None if the solver finds none."""
    position, velocity, _ = task.start
    peak = min(task.cruise, math.sqrt(task.limits.a_max * max(guess.length, 1e-4)))
    speed_unit = max(peak, float(np.linalg.norm(velocity)))
    time_unit = max(speed_unit / task.limits.a_max, guess.times[-1] / 300, 0.02)
    unit, axes = speed_unit * time_unit, space.movable
    durations, polytopes, lead = _spans(task, corridor[0], guess.stays, time_unit / 2, fewest_spans)

    def to_units(points: Array) -> Array:
        return (points - position)[..., axes] / unit

    normals, offsets = _face_table(corridor, position, axes)
    inset = space.margin / 2
    for i, point in task.waypoints.items():  # A curve through a waypoint next to a face must come as close to it.
        tightest = (offsets[i : i + 2] - normals[i : i + 2] @ (point - position)[axes]).min()
        inset = min(inset, max(tightest / 2, space.margin / 50))
    problem = Problem(
        normals=normals,
        offsets=offsets / unit,
        polytopes=polytopes,
        lead=lead,
        v_max=task.cruise / speed_unit,
        allowances=_speed_allowances(task, durations, time_unit / 8) / speed_unit,
        a_max=task.limits.a_max * time_unit / speed_unit,
        inset=min(inset / unit, 0.01),
        pins={int(np.flatnonzero(polytopes == i)[-1]): to_units(point) for i, point in task.waypoints.items()},
    )
    start = task.start[:, axes] * np.array([[0.0], [time_unit], [time_unit**2]]) / unit
    points = to_units(guess.at(greville_times(durations) * guess.times[-1] / durations.sum()))
    spline = _descend(problem, Spline(start, to_units(task.goal), points, durations / time_unit))
    if spline is None:
        return None
    control_points = np.tile(position, (len(durations), 4, 1))
    control_points[..., axes] += spline.control_points() * unit
    control_points[-1, 1:] = task.goal
    return Trajectory(control_points, spline.durations * time_unit), polytopes


def _descend(problem: Problem, spline: Spline) -> Spline | None:
    """Take convex steps until the spline is feasible and its timing has settled."""
    from_rest = not spline.start.any()
    trust, share, least_slack = 0.4, 0.96, math.inf
    for step in range(_MOST_STEPS):
        improved = problem.improve(spline, trust, share if trust else FULL - 1e-3)
        if improved is None:
            return None
        change = abs(math.log(improved[0].durations.sum() / spline.durations.sum()))
        spline, slack = improved
        features = spline.features()
        speed, acceleration = problem.loads(features)
        inside = problem.room(features).min() > 0.05 * problem.inset and not problem.misses_pins(features)
        settled = (change < 0.15 and slack < 0.02) or step >= 4
        if inside and settled and max(speed, acceleration) <= FULL:
            return spline
        # From rest, the same path can be flown at any pace.
        slowing = max(speed / FULL, math.sqrt(acceleration / FULL))
        if inside and from_rest and ((settled and slowing < 1.03) or step >= 5):
            return replace(spline, durations=spline.durations * slowing)
        if not trust:
            trust, share = (0.2, share - 0.02) if slack > 1e-3 else (0.0, share)
        elif slack < 0.03 and settled and max(speed, acceleration) < 1.15:
            trust = 0.0
        elif slack < 0.03:
            trust *= 0.6
        elif step >= 2 and slack > 0.9 * least_slack and not from_rest:
            return None
        elif slack > 0.9 * least_slack:
            trust *= 0.7
        least_slack = min(least_slack, slack) if slack >= 0.03 else math.inf
    return None


def _spans(task: Task, first: Polytope, stays: Array, typical: float, fewest: int) -> tuple[Array, Array, int]:
    """The duration and the polytope of each span, and how many spans open the trajectory.

    Short spans at both ends let the acceleration build up quickly.
    """
    position, velocity, acceleration = task.start
    stays = np.maximum(stays, typical / 16)
    opening, closing = min(typical / 4, stays[0] / 4), min(typical / 4, stays[-1] / 4)
    # The initial state fixes three control points and two velocities of the first span. Shorten it until they fit.
    lead = [opening]
    while lead[0] > opening / 200:
        middle = velocity + acceleration * lead[0] / 2
        points = position + np.array([velocity, velocity + middle]) * lead[0] / 3
        if np.linalg.norm(middle) <= task.limits.v_max * (1 + 1e-7) and first.excess(points).max() <= 1e-10:
            break
        lead = [lead[0] / 4, 3 * lead[0] / 4, *lead[1:]]
    stays[0] -= opening
    stays[-1] -= closing
    fewest = max(fewest, math.ceil(4 / len(stays)))
    spans = [split_stay(stay, typical, fewest) for stay in stays.tolist()]
    spans[0] = [*lead, *spans[0]]
    spans[-1] = [*spans[-1], closing]
    return np.concatenate(spans), np.repeat(np.arange(len(spans)), [len(group) for group in spans]), len(lead)


def _speed_allowances(task: Task, durations: Array, grace: float) -> Array:
    """For each span, the speed (m/s) that a robot which starts fast may still have as it slows down."""
    speed = max(np.linalg.norm(task.start[1] + task.start[2] * t) for t in (0.0, durations[0]))
    elapsed = np.cumsum(durations) - durations
    slowed = speed - task.limits.a_max / 3 * np.maximum(elapsed - grace, 0)
    return np.minimum(slowed, task.limits.v_max)


def _face_table(corridor: Sequence[Polytope], origin: Array, axes: Array) -> tuple[Array, Array]:
    """The faces as seen from `origin` by a robot that moves along `axes`, padded to the same number."""
    most = max(len(polytope.offsets) for polytope in corridor)
    normals, offsets = np.zeros((len(corridor), most, 3)), np.full((len(corridor), most), np.inf)
    for i, polytope in enumerate(corridor):
        normals[i, : len(polytope.offsets)], offsets[i, : len(polytope.offsets)] = polytope.normals, polytope.offsets
    lengths = np.linalg.norm(normals[..., axes], axis=-1)
    offsets, lengths = np.where(lengths > 1e-9, offsets - normals @ origin, np.inf), np.maximum(lengths, 1e-9)
    return normals[..., axes] / lengths[..., None], offsets / lengths
