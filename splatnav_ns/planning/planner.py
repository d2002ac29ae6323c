"""Certified trajectories in a Gaussian-splat map."""

import copy
import math
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.geometry.boxes import require_box
from splatnav_ns.geometry.envelope import envelopes_of
from splatnav_ns.geometry.obstacles import Obstacles, require_points
from splatnav_ns.geometry.robots import Robot, Sphere, require_moderate
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.obstacles import map_ellipsoids
from splatnav_ns.planning.certificate import Request, audit_index, certify
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.drafting.drafter import Drafter
from splatnav_ns.planning.drafting.replanning import matching_time, plans, stops
from splatnav_ns.planning.drafting.rewrap import rewrapped
from splatnav_ns.planning.drafting.warm_up import load_kernels
from splatnav_ns.planning.errors import CertificateError, PlanningError
from splatnav_ns.planning.optimize.task import Task
from splatnav_ns.planning.optimize.timing import Limits
from splatnav_ns.planning.plan import Plan, least_clearance
from splatnav_ns.planning.seed.finders import GridFinder, make_finder
from splatnav_ns.planning.seen_proof import tallies
from splatnav_ns.planning.space.bounds import default_bounds, given_bounds
from splatnav_ns.planning.space.endpoints import nearest_free, require_free
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.space.mobility import Ground, attitudes_and_acceleration
from splatnav_ns.planning.space.seen_region import SeenRegion, down_to_floor
from splatnav_ns.planning.storage import read_plan
from splatnav_ns.planning.trajectory import Trajectory
from splatnav_ns.planning.yawing import seconds_to_turn

_NO_WAYPOINTS = np.empty((0, 3))


class Planner:
    """Plans for one robot in one map, in metres, seconds and radians. Its methods may run on several threads at once.

    If the map knows what was seen, the whole robot stays inside that.

    Args:
        robot: Its shape. Positions are those of the body's origin.
        v_max, a_max: Hard limits on the Euclidean norms of the velocity and the acceleration.
        bounds: The box (2, 3) that the position stays in. Default: the seen space, or the map without its strays.
        T_map_bounds: For bounds that are given in another frame.
        sigma: Obstacles are the ellipsoids at so many standard deviations: one number, or one for each Gaussian.
        min_opacity: Fainter Gaussians are not obstacles.
        yaw: A yaw to hold throughout, which lets a long, narrow robot through narrow gaps. Default: along the path.
        max_tilt: The tilt that a robot's shape is certified for. Default: what `a_max` causes. Less lowers `a_max`.
        ground: For a robot that moves in a plane.
        seed: How the route is found: A* on a grid, or RRT-Connect, which needs no set-up.
        cell: The grid's spacing. Default: half the robot's radius, or more in a very large map.
        preferred_clearance: A gap to keep around the robot wherever there is room. Where there is not, it slows down.
        j_max, yaw_rate_max: Hard limits on the norm of the jerk, and on how fast the nose turns.
    """

    def __init__(
        self,
        scene: GaussianMap,
        *,
        robot: Robot,
        v_max: float,
        a_max: float,
        bounds: ArrayLike | None = None,
        T_map_bounds: Array | None = None,
        sigma: ArrayLike = 1.0,
        min_opacity: float = 0.0,
        yaw: float | None = None,
        max_tilt: float | None = None,
        ground: Ground | None = None,
        seed: Literal["grid", "rrt"] = "grid",
        cell: float | None = None,
        preferred_clearance: float = 0.0,
        j_max: float | None = None,
        yaw_rate_max: float | None = None,
    ) -> None:
        self.robot, self.yaw, self.v_max = robot, yaw, require_moderate("v_max", v_max)
        a_max = require_moderate("a_max", a_max)
        self.attitudes, self.a_max = attitudes_and_acceleration(robot, a_max, yaw, max_tilt, ground)
        self.bounds, fence = (default_bounds(scene), None) if bounds is None else given_bounds(bounds, T_map_bounds)
        scene.frame.require_local("bounds", self.bounds)
        if ground is not None:
            self.bounds[:, 2] = ground.height
        if not np.ptp(self.bounds, axis=0).any():
            raise InputError("The bounds are a single point. Give the lowest corner of a box, then the highest.")
        if not 0 <= preferred_clearance <= 1e4:
            raise InputError(f"The preferred clearance is {preferred_clearance:g}. Give metres, from 0 to 10000.")
        self.preferred_clearance, self.j_max, self.yaw_rate_max = float(preferred_clearance), j_max, yaw_rate_max
        optional = (("j_max", j_max), ("yaw_rate_max", yaw_rate_max))
        rates = (math.inf if value is None else require_moderate(name, value) for name, value in optional)
        self._limits = Limits(self.v_max, self.a_max, *rates)

        floor = None if ground is None else ground.top_of_floor(robot)
        ellipsoids = map_ellipsoids(scene, sigma, min_opacity, above=floor)
        self.obstacles, self.seen = Obstacles(*ellipsoids), scene.seen
        audit_index(self.obstacles)
        envelopes = envelopes_of(robot, self.attitudes)
        space = FreeSpace(self.obstacles, envelopes, self.bounds, fence=fence, preferred=self.preferred_clearance)
        if self.seen is not None:
            lowest = -math.inf if ground is None else ground.height - space.radius
            if ground is not None:
                self.seen = down_to_floor(self.seen, ground.floor_under(robot), lowest)
            space = replace(space, seen=SeenRegion.around(self.seen, ellipsoids, above=lowest))
            tallies(self.seen)
        self._drafter = self._mapped = Drafter(space, space, make_finder(space, seed, cell))
        self._floor = -math.inf if floor is None else floor
        load_kernels()
        self.frame, self._editing = scene.frame, threading.Lock()

    def plan(
        self,
        start: ArrayLike,
        goal: ArrayLike,
        *,
        waypoints: Iterable[ArrayLike] = (),
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        goal_yaw: float | None = None,
        previous: Plan | None = None,
        v_max: float | None = None,
        radius: float | None = None,
    ) -> Plan:
        """A certified plan from the given state through `waypoints`, in order, to rest at `goal`.

        Args:
            goal_yaw: The yaw to arrive with, unless the planner holds one.
            previous: The plan being flown. Its corridor is reused if the goal is the same, and a state that is on it
                can always stop along it.
            v_max: A lower speed for this plan. A robot that starts faster slows to it.
            radius: A smaller sphere for this plan, to leave a spot that is too tight for the whole one.

        Raises:
            PlanningError: Says why there is no plan.
        """
        began, drafter = time.perf_counter(), self._drafter
        if goal_yaw is not None and not np.isfinite(goal_yaw):
            raise InputError(f"goal_yaw is {goal_yaw}. Give a finite angle.")
        if radius is not None:
            drafter = replace(drafter, space=self._shrunk(drafter.space, radius))
        space = drafter.space
        state = self._state(require_free(space, "start", start, self.frame), velocity, acceleration)
        via = np.reshape([require_free(space, "waypoint", point, self.frame) for point in waypoints], (-1, 3))
        cruise = self.v_max if v_max is None else min(require_moderate("v_max", v_max), self.v_max)
        task = Task(state, require_free(space, "goal", goal, self.frame), self._limits, cruise)
        yaws: tuple[float | None, float | None] = None, goal_yaw
        if previous is not None and self.yaw_rate_max is not None:
            yaws = previous.trajectory.sample(matching_time(previous.trajectory, state, self.a_max)).yaw, goal_yaw
        return self._first_certified(
            plans(drafter, task, via, previous), space, Request(state, task.goal, via), began, *yaws
        )

    def brake(self, plan: Plan, t: float) -> Plan:
        """A certified plan that takes over from `plan` at time `t` and stops on its path as soon as it can."""
        began, space = time.perf_counter(), self._drafter.space
        if isinstance(self.robot, Sphere):
            space = self._shrunk(space, plan.certificate.radius)
        state = np.array(plan.trajectory.derivatives(t)[:3])
        task = Task(state, state[0], self._limits, self.v_max)
        if state[1:].any():
            drafts = stops(space, task, plan.after(max(t, 0.0)))
        else:
            drafts = Drafter(space, space, self._drafter.finder).drafts(task, _NO_WAYPOINTS)
        return self._first_certified(drafts, space, Request(state), began, plan.trajectory.sample(t).yaw, None)

    def check(self, plan: Plan) -> Plan:
        """`plan`, certified anew for this planner's map, robot, limits and keep-outs, or else a `CertificateError`."""
        if not np.array_equal(plan.origin, self.frame.origin):
            raise InputError("The plan's map counts from another origin than this one. Save it, and use load_plan.")
        return self._recertified(plan, plan.waypoints)

    def load_plan(self, path: str | Path) -> Plan:
        """Read what `Plan.save` wrote, and `check` it: nothing in the file is taken on trust."""
        return self._recertified(*read_plan(Path(path), self.frame.origin))

    def distance(self, points: ArrayLike) -> Any:
        """Metres from a point (3,), or from each of a batch (..., 3), to the nearest ellipsoid. Zero inside one."""
        return self.obstacles.distance(self._points(points))

    def is_free(self, points: ArrayLike) -> Any:
        """Whether the robot may be at a point, or at each of a batch: that is, whether it has no `blockers`."""
        space, positions = self._drafter.space, self._points(points)
        return space.is_free(positions, positions) & space.in_bounds(positions)

    def blockers(self, point: ArrayLike, to: ArrayLike | None = None, *, radius: float | None = None) -> set[str]:
        """What keeps the robot from a point, or from the straight way from there `to` another. Empty if nothing does.

        Any of "bounds", "keep-out", "obstacle", "live" and "unseen". With `radius`, for a sphere of that size instead.
        """
        space, start = self._drafter.space, self._point("point", point)
        if radius is not None:
            space = replace(space, envelopes=envelopes_of(Sphere(radius), self.attitudes))
        return space.blockers(start, start if to is None else self._point("point", to))

    def nearest_free(self, point: ArrayLike) -> Array:
        """`point` if the robot may be there, or else the nearest point at which it may."""
        nearest = nearest_free(self._drafter.space, self._point("point", point))
        if nearest is None:
            raise PlanningError("There is no free point inside the bounds. Use a smaller robot or wider bounds.")
        return nearest

    def clearance(self, points: ArrayLike) -> Any:
        """Metres from the robot, at a point or at each of a batch, to an obstacle, a keep-out or unseen space.

        Negative on contact. For a shape that is not a sphere this is a lower bound.
        """
        positions = self._points(points)
        return self._drafter.space.clearance(positions, positions)

    @property
    def keep_outs(self) -> tuple[Array, ...]:
        """The boxes (2, 3) that plans stay out of."""
        return self._drafter.space.keep_outs

    def add_keep_out(self, low: ArrayLike, high: ArrayLike) -> Array:
        """Keep later plans out of the box between two corners, and return it for `remove_keep_out`."""
        box = require_box("The keep-out", [self._point("corner of the keep-out", p) for p in (low, high)])
        box.flags.writeable = False
        with self._editing:
            self._set_keep_outs((*self.keep_outs, box))
        return box

    def remove_keep_out(self, box: ArrayLike) -> None:
        """Open a box of `keep_outs` again."""
        with self._editing:
            boxes = list(self.keep_outs)
            matches = [i for i, other in enumerate(boxes) if np.array_equal(other.ravel(), np.ravel(box))]
            if not matches:
                raise InputError(f"{box!s} is not a keep-out. Give one of the planner's keep_outs.")
            del boxes[matches[0]]
            self._set_keep_outs(tuple(boxes))

    @property
    def live(self) -> Obstacles:
        """What a sensor has found and the map lacks. It is another object after each change."""
        return self._drafter.space.live

    def set_live(self, centres: ArrayLike = (), radii: ArrayLike = 0.0) -> None:
        """Replace the live obstacles by balls with these centres (N, 3) and radii. `LiveObstacles` calls this.

        Later plans and checks are certified against them too. The map's index and grid are left as they are.
        """
        live = Obstacles.of_balls(centres, radii)
        audit_index(live)
        with self._editing:
            self._set_live(live)

    def without_live(self) -> "Planner":
        """A planner for the map and the present keep-outs alone. It costs nothing to make."""
        twin = copy.copy(self)
        twin._drafter = twin._mapped
        return twin

    def meets_live(self, a: ArrayLike, b: ArrayLike, *, slack: float = 0.0) -> Any:
        """Whether the robot enters a live obstacle by over `slack` (m), going from each of `a` (..., 3) to its `b`."""
        space = self._drafter.space
        return space.touches(space.live, self._points(a), self._points(b), -min(slack, space.thinnest / 2))

    def explains(self, points: Array, *, noise: Array, tolerance: float) -> Array:
        """For measured `points` (N, 3), each good to its `noise` (N,): whether plans keep off it without being told.

        They do if it is within `tolerance` (m) of the map, out of the robot's reach, or a ground robot's floor.
        """
        space = self._drafter.space
        outside = points - points.clip(*space.bounds)
        outside[:, 2] = outside[:, 2].clip(0)  # A landing goes below the bounds.
        beyond = np.abs(outside).max(axis=1) > space.radius + space.sought
        explained = beyond | (points[:, 2] < self._floor + noise)
        if space.seen is not None:
            explained |= ~space.seen.contains(points)
        # Most points lie on the map, and a search that may stop at the first ellipsoid in reach is far quicker.
        explained[~explained] = ~space.solids.is_free(points[~explained], tolerance)
        reach = tolerance + noise[~explained]
        explained[~explained] = space.solids.distance(points[~explained], limit=reach.max(initial=0) + 1e-3) <= reach
        return explained

    def _points(self, points: ArrayLike) -> Array:
        positions = require_points(points)
        self.frame.require_local("points", positions)
        return positions

    def _point(self, name: str, point: ArrayLike) -> Array:
        position = require_point(f"The {name}", point)
        self.frame.require_local(name, position)
        return position

    def _set_keep_outs(self, boxes: tuple[Array, ...]) -> None:
        space, finder = replace(self._mapped.space, keep_outs=boxes), self._mapped.finder
        self._mapped = Drafter(space, space, finder.avoiding(space) if isinstance(finder, GridFinder) else finder)
        self._set_live(self.live)

    def _set_live(self, live: Obstacles) -> None:
        space = replace(self._mapped.space, live=live)
        # One assignment, so that a plan under way keeps a consistent view.
        self._drafter = Drafter(space, space, self._mapped.finder)

    def _shrunk(self, space: FreeSpace, radius: float) -> FreeSpace:
        if not isinstance(self.robot, Sphere) or require_positive("The radius", radius) > self.robot.radius:
            raise InputError(f"A plan's radius is {radius:g}. Give one only for a sphere, and no larger than its own.")
        return replace(space, envelopes=envelopes_of(Sphere(radius), self.attitudes))

    def _state(self, position: Array, velocity: ArrayLike | None, acceleration: ArrayLike | None) -> Array:
        state = [position]
        for name, value, limit in (("velocity", velocity, self.v_max), ("acceleration", acceleration, self.a_max)):
            vector = np.zeros(3) if value is None else require_point(f"The {name}", value)
            if (size := np.linalg.norm(vector)) > limit * (1 + 1e-7):
                raise InputError(
                    f"The initial {name} has the norm {size:.6g}, above the limit of {limit:g}. Raise that."
                )
            if np.abs(vector * ~self._drafter.space.movable).max() > 1e-7 * limit:
                raise InputError(f"The initial {name} leaves the plane of motion. Give one that lies in it.")
            state.append(vector)
        return np.array(state)

    def _recertified(self, draft: Draft, waypoints: Array) -> Plan:
        began, space = time.perf_counter(), self._drafter.space
        held = draft.trajectory.fixed_yaw
        if self.attitudes.yaw is not None and held != self.attitudes.yaw:
            raise CertificateError("The trajectory is not certified: it does not hold this robot's yaw. Plan again.")
        request = Request(waypoints=waypoints)
        try:
            return self._certified(draft, space, request, began)
        except CertificateError:
            # The map may have changed inside the corridor, yet away from the trajectory.
            return self._certified(rewrapped(space, draft.trajectory, self.frame), space, request, began)

    def _first_certified(
        self,
        drafts: Iterable[Draft],
        space: FreeSpace,
        request: Request,
        began: float,
        start_yaw: float | None,
        goal_yaw: float | None,
    ) -> Plan:
        start_yaw = None if start_yaw is None or self.yaw_rate_max is None or self.yaw is not None else float(start_yaw)
        yaws = self.yaw, goal_yaw, self.yaw_rate_max, start_yaw
        for draft in drafts:
            draft = draft.lasting(seconds_to_turn(start_yaw, goal_yaw, self._limits.yaw_rate_max))
            trajectory = Trajectory(draft.trajectory.control_points, draft.trajectory.durations, *yaws)
            with suppress(CertificateError):
                return self._certified(replace(draft, trajectory=trajectory), space, request, began)
        if request.start is not None and request.start[1:].any():
            raise PlanningError(
                "No safe trajectory was found from this velocity and acceleration: the robot may be unable to turn or "
                "stop in time. Slow down along the running plan, and plan again."
            )
        raise PlanningError("A route was found, but no certified trajectory along it. Use a slightly smaller robot.")

    def _certified(self, draft: Draft, space: FreeSpace, request: Request, began: float) -> Plan:
        certificate = certify(draft, space, self._limits, self.attitudes, request)
        clearance = least_clearance(space, draft.trajectory)
        parts = draft.trajectory, draft.corridor, draft.span_polytopes, draft.seed_path
        return Plan(*parts, certificate, clearance, time.perf_counter() - began, request.waypoints, self.frame.origin)
