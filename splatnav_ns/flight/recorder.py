"""Watching a mission: its snapshots, its log and its figures."""

import copy
import time
from collections import deque
from dataclasses import replace
from typing import Any

from splatnav_ns.arrays import Array
from splatnav_ns.flight.angles import yaw_of
from splatnav_ns.flight.crew import Crew
from splatnav_ns.flight.helm import Helm
from splatnav_ns.flight.log import FlightLog
from splatnav_ns.flight.route import Route
from splatnav_ns.flight.snapshot import Snapshot

_RATE_WINDOW = 2.0  # s


class Recorder:
    """`record` is cheap, since it runs between setpoints. Whoever asks for a snapshot pays for the rest."""

    def __init__(self, crew: Crew, log: FlightLog, start: Array | None) -> None:
        self._crew, self._log, self._start = crew, log, start
        self._latest: tuple[Snapshot, Route | None] = Snapshot(), None
        self._recent: deque[tuple[float, dict[str, int]]] = deque()
        self._began = crew.helm.now, time.monotonic()
        self._ended = self._began
        self._longest_gap = 0.0
        self.last_goal: tuple[float, Array] | None = None
        """The latest goal, and the time at which it was reached or, failing that, last flown to."""
        self._flying = dict.fromkeys(("seconds", "setpoints", "fixes", "replans"), 0.0)

    def record(self, helm: Helm) -> None:
        crew, locator = self._crew, self._crew.locator
        T_map_odom, odometry = crew.estimator.T_map_odom, helm.track.latest
        T_map_body = None if T_map_odom is None else T_map_odom @ odometry.pose
        counts = {
            "setpoints": helm.setpoints,
            "fixes": crew.estimator.accepted,
            "replans": crew.router.counts["certified"],
        }
        snapshot = Snapshot(
            time=odometry.time,
            state=crew.state,
            message=crew.message,
            position=self._start if T_map_body is None else T_map_body[:3, 3],
            yaw=0.0 if T_map_body is None else yaw_of(T_map_body),
            speed=crew.speed,
            setpoint=helm.route.state.position if helm.streaming and T_map_body is not None else None,
            goal=crew.goals[0].position if crew.goals else None,
            T_map_camera=None if T_map_body is None or locator is None else T_map_body @ locator.T_body_camera,
            image=None if locator is None else locator.image,
            battery=helm.vehicle.status.battery,
            question=crew.question if crew.answer is None else None,
            rates=self._rates(helm.now, counts),
        )
        if snapshot.time > self._latest[0].time:
            self._log.add(snapshot)
        if snapshot.goal is not None:
            self.last_goal = snapshot.time, snapshot.goal
        self._latest = snapshot, copy.copy(helm.route)
        self._ended, self._longest_gap = (helm.now, time.monotonic()), helm.longest_gap

    def snapshot(self) -> Snapshot:
        snapshot, route = self._latest
        if snapshot.position is None or route is None:
            return snapshot
        clearance = float(self._crew.planner.obstacles.distance(snapshot.position)) - self._crew.settings.radius
        return replace(snapshot, clearance=clearance, path=None if route.finished else route.remaining())

    def figures(self) -> dict[str, Any]:
        """For `summary.json`. The rates are over the time in the state `flying`."""
        crew, flying = self._crew, self._flying
        seconds, wall_seconds = (end - start for start, end in zip(self._began, self._ended, strict=True))
        return {
            "goals_reached": crew.reached,
            "seconds": seconds,
            "flying_seconds": flying["seconds"],
            "real_time_factor": seconds / wall_seconds if wall_seconds else None,
            "rates": {name: count / (flying["seconds"] or 1.0) for name, count in flying.items() if name != "seconds"},
            "longest_setpoint_gap": self._longest_gap,
            "plans": crew.router.counts,
            "frames": 0 if crew.locator is None else crew.locator.frames,
            "fixes": {"accepted": crew.estimator.accepted, "rejected": crew.estimator.rejected},
            "estimator_resets": crew.helm.track.resets,
            "map_scale": crew.estimator.map_check.scale,
        }

    def _rates(self, now: float, counts: dict[str, int]) -> dict[str, float]:
        if self._recent and self._crew.state == "flying":
            then, before = self._recent[-1]
            self._flying["seconds"] += now - then
            for name, count in counts.items():
                self._flying[name] += count - before[name]
        self._recent.append((now, counts))
        while self._recent[0][0] < now - _RATE_WINDOW:
            self._recent.popleft()
        then, before = self._recent[0]
        return {name: (count - before[name]) / (now - then or 1.0) for name, count in counts.items()}
