"""Planning and replanning, on a worker. A plan that fails, hangs or is late leaves the route as it was."""

import math
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.guidance.ways import Blocked, Way, find_way, find_way_or_approach
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.worker import Worker
from splatnav_ns.planning import Plan, Planner

PLANNING_TIMEOUT = 30.0

_SHORTEST_LEAD, _LONGEST_LEAD = 0.25, 1.5  # s
_RETRY_SECONDS = 1.0
_ANOTHER_PLACE = 0.5  # m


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
        self.blockage: Array | None = None
        """Where live obstacles shut off the goal, if they do. The route then leads to just short of there, or stays."""
        self.paused = False
        """Whether the route is someone else's for now."""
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
        self._due = self._retry_at = 0.0
        self._lead = _SHORTEST_LEAD

    @property
    def routed(self) -> bool:
        """Whether the route ends at the goal, or as near to it as a blockage allows."""
        return self._routed_version == self._route.version

    @property
    def wants_a_route(self) -> bool:
        return self._goal is not None and not self.routed

    @property
    def plan(self) -> Plan | None:
        """The latest that the route took up."""
        return self._plan

    def aim(self, goal: Goal | None) -> None:
        """Plan to `goal`. Given the same one again, plan afresh, through the waypoints that are left."""
        if goal is not self._goal:
            self._goal, self._waypoints = goal, [(math.inf, point) for point in goal.waypoints] if goal else []
            self.blockage = None
        self._aims += 1
        self._routed_version, self.failure, self.stuck = None, None, False

    def reroute(self) -> None:
        """The route no longer holds. Plan afresh to the same goal."""
        self.aim(self._goal)

    def update(self, now: float) -> None:
        if self._keep_outs is not self._planner.keep_outs:
            self._keep_outs, self._plan = self._planner.keep_outs, None
            self.reroute()
        if self._passing_version != self._route.version:
            self._waypoints = [(math.inf, point) for _, point in self._waypoints]
        self._waypoints = [(time, point) for time, point in self._waypoints if time > self._route.time]
        if self._job is not None and self._job.way.done():
            job, self._job = self._job, None
            self._take_result(job, now)
        if self._job is not None or self._goal is None or self.stuck or self.paused:
            return
        route, blocked = self._route, self.blockage is not None
        if blocked and (self.routed or self.failure is not None) and now < self._retry_at:
            return
        if self.routed and blocked:
            if not (route.finished or self._would_join_plan()):
                return
        elif self.routed:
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
        find = find_way if self.routed and not blocked else find_way_or_approach
        plan = partial(find, self._planner, route.sample(join), goal, self._settings.radius, self._plan)
        self._job = _Job(self._aims, ahead, route.version, join, route.finished, now, self._worker.submit(now, plan))

    def _would_join_plan(self) -> bool:
        """Whether a new plan would start on the latest one, and not on what leads to it or after its end."""
        left = self._route.end - self._route.time - self._lead
        return self._plan is not None and 0 < left <= self._plan.trajectory.duration + 1e-9

    def _take_result(self, job: _Job, now: float) -> None:
        route = self._route
        if job.aim != self._aims or job.version != route.version:
            return
        error, self._retry_at = job.way.exception(), now + _RETRY_SECONDS
        if not job.from_rest:
            needed = 1.5 * (now - job.submitted)
            self._lead = min(max(needed, 0.9 * self._lead, _SHORTEST_LEAD), _LONGEST_LEAD)
        if isinstance(error, Exception):
            self.counts["failed"] += 1
            if isinstance(error, Blocked):
                self.blockage = error.at
            if not self.routed:
                self.failure, self.stuck = error, job.from_rest and not isinstance(error, Blocked)
                self.blockage = None if self.stuck else self.blockage
        elif route.time > job.join:
            self.counts["late"] += 1
        else:
            self.counts["certified"] += 1
            way = job.way.result()
            if not self.routed or self._is_better(way, job.join):
                route.join(job.join, way.paths)
                self.blockage = way.blockage
                self.counts["adopted"] += 1
                self._routed_version, self.failure, self._plan = route.version, None, way.plan
                times = [job.join + time for time in way.passing_times(job.waypoints)]
                before = self._waypoints[: len(self._waypoints) - len(times)]
                self._waypoints = [*before, *zip(times, job.waypoints, strict=True)]
                self._passing_version = route.version

    def _is_better(self, way: Way, join: float) -> bool:
        if self.blockage is not None:
            return way.blockage is None or math.dist(way.blockage, self.blockage) > _ANOTHER_PLACE
        # Taking every plan could put the arrival off for ever, since each is timed afresh.
        return join + way.duration < self._route.end
