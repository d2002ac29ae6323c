"""Watching a mission: its snapshots, its log and its figures."""

import copy
import time
from collections import deque
from dataclasses import replace
from typing import Any

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.report.log import FlightLog
from splatnav_ns.flight.snapshot import Snapshot
from splatnav_ns.geometry.headings import yaw_of

_RATE_WINDOW = 2.0  # s


class Recorder:
    """`record` is cheap, since it runs between setpoints. Whoever asks for a snapshot pays for the rest."""

    def __init__(self, context: MissionContext, log: FlightLog, start: Array | None) -> None:
        self._context, self._log, self._start = context, log, start
        self._latest: tuple[Snapshot, Route | None] = Snapshot(), None
        self._recent: deque[tuple[float, dict[str, int]]] = deque()
        self._began = context.commander.now, time.monotonic()
        self._ended = self._began
        self._longest_gap = 0.0
        self.last_goal: tuple[float, Array] | None = None
        """The latest goal, and the time at which it was reached or, failing that, last flown to."""
        self._flying = dict.fromkeys(("seconds", "setpoints", "fixes", "replans"), 0.0)

    def record(self, commander: Commander) -> None:
        context, locator = self._context, self._context.locator
        T_map_odom, odometry = context.estimator.T_map_odom, commander.track.latest
        T_map_body = None if T_map_odom is None else T_map_odom @ odometry.pose
        counts = {
            "setpoints": commander.setpoints,
            "fixes": context.estimator.accepted,
            "replans": context.replanner.counts["certified"],
        }
        snapshot = Snapshot(
            time=odometry.time,
            state=context.state,
            message=context.message,
            position=self._start if T_map_body is None else T_map_body[:3, 3],
            yaw=0.0 if T_map_body is None else yaw_of(T_map_body),
            speed=context.speed,
            setpoint=commander.route.state.position if commander.streaming and T_map_body is not None else None,
            goal=context.goals[0].position if context.goals else None,
            T_map_camera=None if T_map_body is None or locator is None else T_map_body @ locator.T_body_camera,
            image=None if locator is None else locator.image,
            battery=commander.vehicle.status.battery,
            question=context.question if context.answer is None else None,
            rates=self._rates(commander.now, counts),
        )
        if snapshot.time > self._latest[0].time:
            self._log.add(snapshot)
        if snapshot.goal is not None:
            self.last_goal = snapshot.time, snapshot.goal
        self._latest = snapshot, copy.copy(commander.route)
        self._ended, self._longest_gap = (commander.now, time.monotonic()), commander.longest_gap

    def snapshot(self) -> Snapshot:
        snapshot, route = self._latest
        if snapshot.position is None or route is None:
            return snapshot
        clearance = float(self._context.planner.obstacles.distance(snapshot.position)) - self._context.settings.radius
        return replace(snapshot, clearance=clearance, path=None if route.finished else route.remaining())

    def figures(self) -> dict[str, Any]:
        """For `summary.json`. The rates are over the time in the state `flying`."""
        context, flying = self._context, self._flying
        seconds, wall_seconds = (end - start for start, end in zip(self._began, self._ended, strict=True))
        return {
            "goals_reached": context.reached,
            "seconds": seconds,
            "flying_seconds": flying["seconds"],
            "real_time_factor": seconds / wall_seconds if wall_seconds else None,
            "rates": {name: count / (flying["seconds"] or 1.0) for name, count in flying.items() if name != "seconds"},
            "longest_setpoint_gap": self._longest_gap,
            "plans": context.replanner.counts,
            "frames": 0 if context.locator is None else context.locator.frames,
            "fixes": {"accepted": context.estimator.accepted, "rejected": context.estimator.rejected},
            "estimator_resets": context.commander.track.resets,
            "map_scale": context.estimator.map_check.scale,
        }

    def _rates(self, now: float, counts: dict[str, int]) -> dict[str, float]:
        if self._recent and self._context.state == "flying":
            then, before = self._recent[-1]
            self._flying["seconds"] += now - then
            for name, count in counts.items():
                self._flying[name] += count - before[name]
        self._recent.append((now, counts))
        while self._recent[0][0] < now - _RATE_WINDOW:
            self._recent.popleft()
        then, before = self._recent[0]
        return {name: (count - before[name]) / (now - then or 1.0) for name, count in counts.items()}
