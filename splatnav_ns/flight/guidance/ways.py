"""A certified way from a state to a goal or, where live obstacles shut that off, to just short of them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.paths import Curve, Line, Path, PathState
from splatnav_ns.flight.settings import Goal
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.planning import BadEndpointError, NoRouteError, Plan, Planner, PlanningError

_STEP_OUT_SPEED = 0.3
_AT_WAYPOINT = 0.02  # m
_STANDOFF, _WORTH_GOING = 0.8, 0.4  # m. From that far, the sensor can see the way clear again.
_SAMPLING = 0.1  # s


class Blocked(PlanningError):
    """The map has a way, live obstacles shut it, and there is no getting nearer."""

    def __init__(self, cause: PlanningError, at: Array) -> None:
        super().__init__(str(cause))
        self.at = at


@dataclass(frozen=True)
class Way:
    """A certified plan, and any step that leads to its start."""

    paths: list[Path]
    plan: Plan
    blockage: Array | None = None
    """Where the way on from its end is blocked, if it stops short of the goal."""

    @property
    def duration(self) -> float:
        return sum(path.duration for path in self.paths)

    def passing_times(self, waypoints: Sequence[Array]) -> list[float]:
        """Seconds from its start at which it passes each of the waypoints. Infinite beyond a blockage."""
        if not waypoints:
            return []
        trajectory, found, first = self.plan.trajectory, [], 0
        times = trajectory.dense_times()
        points = trajectory.derivatives(times)[0]
        for waypoint in waypoints[: len(self.plan.waypoints)]:
            distances = np.linalg.norm(points[first:] - waypoint, axis=1)
            first += int(np.argmax(distances <= distances.min() + _AT_WAYPOINT))
            found.append(self.duration - trajectory.duration + float(times[first]))
        return found + [math.inf] * (len(waypoints) - len(found))


def find_way(planner: Planner, start: PathState, goal: Goal, radius: float, previous: Plan | None = None) -> Way:
    """A certified way to `goal`. From rest inside the margin, it begins with a straight step out of it."""
    position, velocity, acceleration = start
    plan_from, step = partial(planner.plan, goal=goal.position, waypoints=goal.waypoints), []
    if max(np.linalg.norm(velocity), np.linalg.norm(acceleration)) > 1e-9:
        plan = plan_from(position, velocity=velocity, acceleration=acceleration, previous=previous)
    elif (outside := _step_out(planner, position, radius)) is None:
        plan = plan_from(position)
    else:
        limits = min(_STEP_OUT_SPEED, planner.v_max), planner.a_max, planner.j_max
        plan, step = plan_from(outside), [Line(position, outside, *limits)]
    return Way([*step, Curve(plan.trajectory.control_points, plan.trajectory.durations)], plan)


def find_way_or_approach(
    planner: Planner, start: PathState, goal: Goal, radius: float, previous: Plan | None = None
) -> Way:
    """As `find_way`. If only live obstacles prevent that, a way to a place before the last that can be reached."""
    try:
        return find_way(planner, start, goal, radius, previous)
    except PlanningError as error:
        moving = bool(start.velocity.any())
        if not len(planner.live) or (moving and not isinstance(error, NoRouteError | BadEndpointError)):
            raise
        if moving and not planner.is_free(start.position):
            raise
        cause = error
    mapped = find_way(planner.without_live(), start, goal, radius)
    times = np.append(np.arange(0.0, mapped.plan.trajectory.duration, _SAMPLING), mapped.plan.trajectory.duration)
    points = mapped.plan.trajectory.derivatives(times)[0]
    along = distances_along(points)
    entries = np.flatnonzero(np.diff(planner.meets_live(points[:-1], points[1:]).astype(int), prepend=0) > 0)
    passing = np.subtract(mapped.passing_times(goal.waypoints), mapped.duration - times[-1])
    for entry in entries[::-1] if planner.is_free(start.position) else ():
        if along[entry] < _STANDOFF + _WORTH_GOING:
            raise Blocked(cause, points[entry])
        last = int(along.searchsorted(along[entry] - _STANDOFF))
        short = Goal(points[last], waypoints=goal.waypoints[: (passing < times[last]).sum()])
        with suppress(PlanningError):
            return replace(find_way(planner, start, short, radius, previous), blockage=points[entry])
    raise Blocked(cause, points[entries[0]] if len(entries) else start.position)


def _step_out(planner: Planner, position: Array, radius: float) -> Array | None:
    """The nearest free point, if `position` is not free and the vehicle's own sphere is allowed all the way there."""
    if planner.is_free(position) or planner.blockers(position, radius=radius):
        return None
    outside = planner.nearest_free(position)
    if np.linalg.norm(outside - position) > planner.robot.radius:
        return None
    return None if planner.blockers(position, outside, radius=radius) else outside
