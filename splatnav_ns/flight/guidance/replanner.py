"""Planning and replanning, on a worker. A plan that fails, hangs or is late leaves the route as it was."""

import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.paths import Curve, Line, Path, PathState
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.worker import Worker
from splatnav_ns.planning import Plan, Planner

PLANNING_TIMEOUT = 30.0

_SHORTEST_LEAD, _LONGEST_LEAD = 0.25, 1.5  # s
_STEP_OUT_SPEED = 0.3
_AT_WAYPOINT = 0.02  # m


@dataclass(frozen=True)
class Way:
    """A certified plan, and any step that leads to its start."""

    paths: list[Path]
    plan: Plan

    @property
    def duration(self) -> float:
        return sum(path.duration for path in self.paths)

    def passing_times(self, waypoints: Sequence[Array]) -> list[float]:
        """Seconds from its start at which it passes each of the waypoints that it was planned through."""
        if not waypoints:
            return []
        trajectory, found, first = self.plan.trajectory, [], 0
        times = trajectory.dense_times()
        points = trajectory.derivatives(times)[0]
        for waypoint in waypoints:
            distances = np.linalg.norm(points[first:] - waypoint, axis=1)
            first += int(np.argmax(distances <= distances.min() + _AT_WAYPOINT))
            found.append(self.duration - trajectory.duration + float(times[first]))
        return found


@dataclass(frozen=True)
class _Job:
    aim: int
    waypoints: list[Array]
    version: int
    join: float
    from_rest: bool
    submitted: float
    way: "Future[Way]"


class Replanner:
    """Keeps `route` leading to the goal. Each plan starts a little ahead on the route, so the join is smooth."""

    def __init__(self, route: Route, planner: Planner, worker: Worker, settings: FlightSettings) -> None:
        self.counts = dict.fromkeys(("certified", "adopted", "late", "failed"), 0)
        self.failure: Exception | None = None
        """Why the route does not lead to the goal yet."""
        self.stuck = False
        """Whether it failed even from rest, so that trying again is no use."""
        self._route = route
        self._planner = planner
        self._worker = worker
        self._settings = settings
        self._goal: Goal | None = None
        self._aims = 0
        self._waypoints: list[tuple[float, Array]] = []
        """Those still ahead, each with the path time at which the route passes it."""
        self._routed_version: int | None = None
        self._passing_version: int | None = None
        self._job: _Job | None = None
        self._plan: Plan | None = None
        self._keep_outs = planner.keep_outs
        self._due = 0.0
        self._lead = _SHORTEST_LEAD

    @property
    def routed(self) -> bool:
        """Whether the route ends at the goal."""
        return self._routed_version == self._route.version

    @property
    def plan(self) -> Plan | None:
        """The latest that the route took up."""
        return self._plan

    def aim(self, goal: Goal | None) -> None:
        """Plan to `goal`. Given the same one again, plan afresh, through the waypoints that are left."""
        if goal is not self._goal:
            self._goal, self._waypoints = goal, [(math.inf, point) for point in goal.waypoints] if goal else []
        self._aims += 1
        self._routed_version, self.failure, self.stuck = None, None, False

    def update(self, now: float) -> None:
        if self._keep_outs is not self._planner.keep_outs:
            self._keep_outs, self._plan = self._planner.keep_outs, None
            self.aim(self._goal)
        if self._passing_version != self._route.version:
            self._waypoints = [(math.inf, point) for _, point in self._waypoints]
        self._waypoints = [(time, point) for time, point in self._waypoints if time > self._route.time]
        if self._job is not None and self._job.way.done():
            job, self._job = self._job, None
            self._take_result(job, now)
        if self._job is not None or self._goal is None or self.stuck:
            return
        route = self._route
        if self.routed:
            if now < self._due or self._settings.scheme == "open-loop" or not self._would_join_plan():
                return
        elif route.at_rest:
            route.rest_at(route.state.position)
        elif self.failure is not None:
            return  # The vehicle is braking, and the next try is from rest.
        join = min(route.time + self._lead, route.end)
        self._due = max(self._due + 1 / self._settings.replan_rate, now)
        ahead = [point for time, point in self._waypoints if time > join or self._passing_version != route.version]
        goal = Goal(self._goal.position, waypoints=ahead)
        plan = partial(find_way, self._planner, route.sample(join), goal, self._settings.radius, self._plan)
        self._job = _Job(self._aims, ahead, route.version, join, route.finished, now, self._worker.submit(now, plan))

    def _would_join_plan(self) -> bool:
        """Whether a new plan would start on the latest one, and not on what leads to it or after its end."""
        left = self._route.end - self._route.time - self._lead
        return self._plan is not None and 0 < left <= self._plan.trajectory.duration + 1e-9

    def _take_result(self, job: _Job, now: float) -> None:
        route = self._route
        if job.aim != self._aims or job.version != route.version:
            return
        error = job.way.exception()
        if not job.from_rest:
            needed = 1.5 * (now - job.submitted)
            self._lead = min(max(needed, 0.9 * self._lead, _SHORTEST_LEAD), _LONGEST_LEAD)
        if isinstance(error, Exception):
            self.counts["failed"] += 1
            if not self.routed:
                self.failure, self.stuck = error, job.from_rest
        elif route.time > job.join:
            self.counts["late"] += 1
        else:
            self.counts["certified"] += 1
            way = job.way.result()
            # Taking every plan could put the arrival off for ever, since each is timed afresh.
            if not self.routed or job.join + way.duration < route.end:
                route.join(job.join, way.paths)
                self.counts["adopted"] += 1
                self._routed_version, self.failure, self._plan = route.version, None, way.plan
                times = [job.join + time for time in way.passing_times(job.waypoints)]
                before = self._waypoints[: len(self._waypoints) - len(times)]
                self._waypoints = [*before, *zip(times, job.waypoints, strict=True)]
                self._passing_version = route.version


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


def _step_out(planner: Planner, position: Array, radius: float) -> Array | None:
    """The nearest free point, if `position` is not free and the vehicle's own sphere is allowed all the way there."""
    if planner.is_free(position) or planner.blockers(position, radius=radius):
        return None
    outside = planner.nearest_free(position)
    if np.linalg.norm(outside - position) > planner.robot.radius:
        return None
    return None if planner.blockers(position, outside, radius=radius) else outside
