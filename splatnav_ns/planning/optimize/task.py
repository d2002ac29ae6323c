"""From a task, a corridor and a rough guess to a quick, smooth trajectory within the limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polytope import Polytope, stacked
from splatnav_ns.planning.optimize.descent import descend
from splatnav_ns.planning.optimize.problem import Problem
from splatnav_ns.planning.optimize.spline import Spline, greville_times
from splatnav_ns.planning.optimize.timing import Guess, Limits, split_stay
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.trajectory import Trajectory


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
    paces: Array | None = None
    """Shape (P,): the share of `cruise` to keep under in each polytope, if not all of it."""

    @property
    def speed(self) -> float:
        """At the start."""
        return math.hypot(*self.start[1].tolist())


def optimize(
    space: FreeSpace, task: Task, corridor: Sequence[Polytope], guess: Guess, *, fewest_spans: int = 1
) -> tuple[Trajectory, Array] | None:
    """The trajectory, and the polytope of each of its spans. None if the solver finds none."""
    position, limits, axes = task.start[0], task.limits, space.movable
    speed_unit = max(min(task.cruise, limits.peak_speed(max(guess.length, 1e-4))), task.speed)
    time_unit = max(speed_unit / limits.mean_acceleration(speed_unit), guess.times[-1] / 300, 0.02)
    unit = speed_unit * time_unit
    durations, polytopes, lead = _spans(task, corridor[0], guess.stays, time_unit / 2, fewest_spans)

    def to_units(points: Array) -> Array:
        return (points - position) * (axes / unit)

    faces, first_faces = _face_table(corridor, position, axes, unit)
    inset, pins = space.margin / 2 / unit, np.empty((len(task.waypoints), 4))
    for pin, (i, point) in zip(pins, task.waypoints.items(), strict=True):
        pin[0], pin[1:] = np.flatnonzero(polytopes == i)[-1], to_units(point)
        around = faces[first_faces[i] : first_faces[i + 2]]
        tightest = (around[:, 3] - around[:, :3] @ pin[1:]).min()  # A curve through it comes as close to that face.
        inset = min(inset, max(tightest / 2, space.margin / 50 / unit))
    bounds = np.empty((len(durations), 3))
    bounds[:] = task.cruise, limits.a_max * time_unit, limits.j_max * time_unit**2
    if task.paces is not None:
        bounds[:, 0] *= _span_paces(task.paces[polytopes])
    problem = Problem(
        faces=faces,
        first_faces=first_faces,
        polytopes=polytopes,
        lead=lead,
        axes=axes,
        limits=bounds / speed_unit,
        allowances=_speed_allowances(task, durations, time_unit / 8) / speed_unit,
        inset=min(inset, 0.01),
        pins=pins,
    )
    start = task.start * np.array([[0.0], [time_unit], [time_unit**2]]) * (axes / unit)
    points = to_units(guess.at(greville_times(durations) * (guess.times[-1] / durations.sum())))
    spline = descend(problem, Spline(start, to_units(task.goal), points, durations / time_unit))
    if spline is None:
        return None
    control_points = position + spline.control_points() * unit
    control_points[-1, 1:] = task.goal
    return Trajectory(control_points, spline.durations * time_unit), polytopes


def _spans(task: Task, first: Polytope, stays: Array, typical: float, fewest: int) -> tuple[Array, Array, int]:
    """The duration and the polytope of each span, and how many spans open the trajectory.

    Short spans at both ends let the acceleration build up quickly.
    """
    seconds = [max(stay, typical / 16) for stay in stays.tolist()]
    opening, closing = min(typical, seconds[0]) / 4, min(typical, seconds[-1]) / 4
    lead = [opening]
    while lead[0] > opening / 200 and not _can_open(task, first, lead[0]):
        lead = [lead[0] / 4, 3 * lead[0] / 4, *lead[1:]]
    seconds[0] -= opening
    seconds[-1] -= closing
    fewest = max(fewest, math.ceil(4 / len(seconds)))
    spans = [split_stay(stay, typical, fewest) for stay in seconds]
    spans[0] = [*lead, *spans[0]]
    spans[-1] = [*spans[-1], closing]
    durations = np.array([span for group in spans for span in group])
    return durations, np.array([i for i, group in enumerate(spans) for _ in group]), len(lead)


def _can_open(task: Task, first: Polytope, seconds: float) -> bool:
    """Whether the three control points and two velocities that the initial state fixes fit in so long a first span."""
    if not task.start[1:].any():
        return True
    position, velocity, acceleration = task.start
    middle = velocity + acceleration * seconds / 2
    points = position + np.array([velocity, velocity + middle]) * seconds / 3
    return bool(np.linalg.norm(middle) <= task.limits.v_max * (1 + 1e-7) and first.excess(points).max() <= 1e-10)


def _span_paces(paces: Array) -> Array:
    """The speed at a span's ends is a blend of its neighbours', so those keep to its pace too."""
    padded = np.concatenate([paces[:1], paces, paces[-1:]])
    return np.minimum(paces, np.minimum(padded[:-2], padded[2:]))


def _speed_allowances(task: Task, durations: Array, grace: float) -> Array:
    """For each span, the speed (m/s) that a robot which starts fast may still have as it slows down."""
    if not task.start[1:].any():
        return np.zeros(len(durations))
    limits = task.limits
    easing = float(np.linalg.norm(task.start[2])) / limits.j_max  # Seconds until the acceleration can have ceased.
    speed = max(task.speed, float(np.linalg.norm(task.start[1] + task.start[2] * (durations[0] + easing))))
    slowing = np.maximum(durations.cumsum() - durations - grace - 2 * easing - limits.a_max / 3 / limits.j_max, 0)
    return np.minimum(speed - limits.mean_acceleration(speed) / 3 * slowing, limits.v_max)


def _face_table(corridor: Sequence[Polytope], origin: Array, axes: Array, unit: float) -> tuple[Array, Array]:
    """The faces as a robot that moves along `axes` sees them from `origin`, and where each polytope's begin."""
    faces, first_faces = stacked(corridor)
    faces[:, 3] = (faces[:, 3] - faces[:, :3] @ origin) / unit
    if axes.all():
        return faces, first_faces
    faces[:, :3] *= axes
    lengths = np.linalg.norm(faces[:, :3], axis=1)
    kept = np.flatnonzero(lengths > 1e-9)
    return faces[kept] / lengths[kept, None], kept.searchsorted(first_faces)
