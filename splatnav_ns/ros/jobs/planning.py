"""`goal_pose` and `goal_text` in; `plan`, `trajectory` and `corridor` out."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import String
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.flight import Goal
from splatnav_ns.geometry.boxes import format_point
from splatnav_ns.geometry.headings import yaw_of
from splatnav_ns.localization.sources.subscriptions import LATCHED
from splatnav_ns.planning import Plan, PlanningError
from splatnav_ns.ros import writing
from splatnav_ns.ros.geometry import read_pose
from splatnav_ns.ros.reporter import describe
from splatnav_ns.ros.station import Station

TextGoals = Callable[[Array, str], Goal]
"""From where the robot is and a text, to where it should stop."""

_AT_REST = 0.1  # m/s
_FRESH_SECONDS = 2.0
_LONGEST_TEXT = 1000


class Planning:
    """Answers the newest goal with a plan or, if there is somebody to `drive`, passes it on."""

    def __init__(self, station: Station, text_goals: TextGoals) -> None:
        self.drive: Callable[[Goal], None] | None = None
        self._station, self._text_goals = station, text_goals
        self._lock = threading.Lock()
        self._wanted: Callable[[Array], Goal] | None = None
        """Makes the latest goal, once it is known from where."""
        self._answer: tuple[Goal, Plan] | None = None
        node, guarded = station.node, station.reporter.guarded
        self._path = node.create_publisher(Path, "plan", LATCHED)
        # Not latched: a controller that starts later must not run an old one.
        self._trajectory = node.create_publisher(MultiDOFJointTrajectory, "trajectory", 10)
        self._corridor = node.create_publisher(MarkerArray, "corridor", LATCHED)
        self._mailbox = station.mailbox("goal", self._work)
        self._display = station.mailbox("plan", self._publish)
        node.create_subscription(PoseStamped, "goal_pose", guarded("goal_pose", self._take_pose), 10)
        node.create_subscription(String, "goal_text", guarded("goal_text", self._take_text), 10)

    def cancel(self) -> bool:
        """Drop the goal that is being worked on. Returns whether there was one."""
        with self._lock:
            wanted, self._wanted = self._wanted, None
        return wanted is not None

    def show(self, plan: Plan) -> None:
        """Publish a plan that was made elsewhere. This never waits."""
        self._display.put(plan)

    def review(self) -> None:
        """The obstacles have changed: check the plan that was published. This never waits."""
        self._mailbox.put(None)

    def _take_pose(self, message: Any) -> None:
        station, pose = self._station, message.pose
        try:
            T_map_goal = station.in_map(message.header.frame_id, read_pose(pose.position, pose.orientation))
        except InputError as error:
            station.reporter.status("failed", f"The goal is not usable: {error}", logged=False)
            raise

        def goal_from(start: Array) -> Goal:
            position = station.planned_position(T_map_goal)
            if station.ground_height is None and pose.position.z == 0:
                position[2] = station.height_for(position, float(start[2]))
            return Goal(position, yaw_of(T_map_goal))

        self._want(goal_from)

    def _take_text(self, message: Any) -> None:
        self._want(partial(self._find, message.data))

    def _find(self, text: str, start: Array) -> Goal:
        if not 0 < len(text.strip()) <= _LONGEST_TEXT:
            raise InputError(f"The goal's text has {len(text.strip())} characters. Name a thing in a few words.")
        return self._text_goals(self._station.planner.nearest_free(start), text)

    def _want(self, goal_from: Callable[[Array], Goal]) -> None:
        with self._lock:
            self._wanted = goal_from
        self._mailbox.put(None)

    def _work(self, _: None) -> None:
        if (wanted := self._wanted) is None:
            self._check_answer()
            return
        try:
            goal = wanted(self._start())
            plan = None if self.drive else self._plan(goal)
            with self._lock:
                if self._wanted is not wanted:
                    return
                self._wanted = None
                if self.drive:
                    self.drive(goal)
            if plan is not None:
                self._announce(goal, plan)
        except Exception as error:
            with self._lock:
                self._wanted = None if self._wanted is wanted else self._wanted
            self._station.reporter.status("failed", describe(error))

    def _start(self) -> Array:
        station = self._station
        if (T_map_base := station.whereabouts.belief.T_map_base) is None:
            raise SplatNavError("The robot's pose is not known. Send an initialpose, or images with their camera_info.")
        return station.planned_position(T_map_base)

    def _plan(self, goal: Goal) -> Plan:
        planner, motion, velocity = self._station.planner, self._station.whereabouts.belief.motion, None
        if motion is not None and abs(self._station.now() - motion.time) < _FRESH_SECONDS:
            moving = motion.velocity * (np.ptp(planner.bounds, axis=0) > 0)
            if (speed := math.hypot(*moving)) > _AT_REST:
                velocity = moving * min(planner.v_max / speed, 1.0)
        return planner.plan(self._start(), goal.position, velocity=velocity, goal_yaw=goal.yaw)

    def _announce(self, goal: Goal, plan: Plan) -> None:
        self._answer = goal, plan
        self._publish(plan)
        start, end = map(format_point, (plan.trajectory.control_points[0, 0], goal.position))
        figures = f"{plan.length:.2f} m in {plan.trajectory.duration:.1f} s, {plan.min_clearance:.2f} m clear"
        self._station.reporter.status("planned", f"From {start} to {end}: {figures}.")

    def _check_answer(self) -> None:
        if (answer := self._answer) is None:
            return
        goal, plan = answer
        try:
            self._station.planner.check(plan)
        except PlanningError:
            try:
                self._announce(goal, self._plan(goal))
            except SplatNavError as error:
                self._answer, header = None, self._station.header()
                self._path.publish(Path(header=header))
                self._corridor.publish(writing.corridor(header, None))
                self._station.reporter.status("failed", f"Something that the map lacks blocks the plan. {error}")

    def _publish(self, plan: Plan) -> None:
        station = self._station
        header, samples = station.header(), writing.sampled(plan, station.planner.v_max)
        self._path.publish(writing.path(header, samples))
        # A drive replans often, and needs the processor.
        if not self.drive or self._trajectory.get_subscription_count():
            self._trajectory.publish(writing.trajectory(header, station.base_frame, samples))
        if not self.drive or self._corridor.get_subscription_count():
            self._corridor.publish(writing.corridor(header, plan))
