"""Watching a mission: its snapshots, its log and its figures."""

import copy
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.report.live import Footprints
from splatnav_ns.flight.report.log import FlightLog
from splatnav_ns.flight.snapshot import FlightState, Snapshot
from splatnav_ns.geometry.headings import yaw_of

_RATE_WINDOW, _FOOTPRINT_PERIOD = 2.0, 0.3  # s


class Recorder:
    """`record` is cheap, since it runs between ticks. Whoever asks for a snapshot pays for the rest."""

    def __init__(
        self, mission: Mission, log: FlightLog, clearance: Callable[[Array], float], start: Array | None
    ) -> None:
        self._mission, self._log, self._clearance, self._start = mission, log, clearance, start
        self._latest: tuple[Snapshot, Route | None] = Snapshot(), None
        self._recent: deque[tuple[float, dict[str, int]]] = deque()
        self._began = mission.commander.now, time.monotonic()
        self._ended = self._began
        self.last_goal: tuple[float, Array] | None = None
        """The latest goal, and the time at which it was reached or, failing that, last flown to."""
        self.footprints, self._printed_at = Footprints(), -math.inf
        self._flying = dict.fromkeys(("seconds", "setpoints", "fixes", "replans"), 0.0)

    def record(self, setpoints: int) -> None:
        """`setpoints` is how many have been sent so far."""
        mission, commander, progress = self._mission, self._mission.commander, self._mission.progress
        estimator, locator, goal = mission.senses.estimator, mission.senses.locator, mission.itinerary.next
        T_map_body = estimator.T_map_body
        leading = commander.streaming and not commander.shadowing and T_map_body is not None
        counts = {"setpoints": setpoints, "fixes": estimator.accepted, "replans": mission.replanner.counts["certified"]}
        if mission.senses.depth is not None:
            counts["depth frames"] = mission.senses.depth.frames
        snapshot = Snapshot(
            time=commander.track.latest.time,
            state=progress.state,
            message=progress.message,
            position=self._start if T_map_body is None else T_map_body[:3, 3],
            yaw=0.0 if T_map_body is None else yaw_of(T_map_body),
            speed=mission.tracking.speed,
            setpoint=commander.route.state.position if leading else None,
            goal=None if goal is None else goal.position,
            plan=mission.replanner.plan,
            T_map_camera=None if T_map_body is None or locator is None else T_map_body @ locator.T_body_camera,
            image=None if locator is None else locator.image,
            battery=commander.status.battery,
            question=progress.question,
            rates=self._rates(commander.now, counts),
        )
        if mission.avoidance is not None:
            around = mission.avoidance.around
            snapshot = replace(snapshot, live=around.centres, live_radius=around.radius, live_moving=around.moving)
            if commander.now > self._printed_at + _FOOTPRINT_PERIOD:
                self.footprints.add(around)
                self._printed_at = commander.now
        if snapshot.time > self._latest[0].time:
            self._log.add(snapshot)
        if snapshot.goal is not None:
            self.last_goal = snapshot.time, snapshot.goal
        self._latest = snapshot, copy.copy(commander.route)
        self._ended = commander.now, time.monotonic()

    def snapshot(self) -> Snapshot:
        snapshot, route = self._latest
        if snapshot.position is None or route is None:
            return snapshot
        clearance = float(self._clearance(snapshot.position))
        return replace(snapshot, clearance=clearance, path=None if route.finished else route.remaining())

    def figures(self, assumed_latency: float) -> dict[str, Any]:
        """For `summary.json`. The rates are over the time in the state `flying`."""
        mission, flying = self._mission, self._flying
        estimator, locator, motion = mission.senses.estimator, mission.senses.locator, mission.motion.estimate()
        seconds, wall_seconds = (end - start for start, end in zip(self._began, self._ended, strict=True))
        return {
            "goals_reached": mission.itinerary.reached,
            "seconds": seconds,
            "flying_seconds": flying["seconds"],
            "real_time_factor": seconds / wall_seconds if wall_seconds else None,
            "rates": {name: count / (flying["seconds"] or 1.0) for name, count in flying.items() if name != "seconds"},
            "plans": mission.replanner.counts,
            "frames": 0 if locator is None else locator.frames,
            "fixes": {"accepted": estimator.accepted, "rejected": estimator.rejected},
            "estimator_resets": estimator.track.resets,
            "map_scale": motion.scale or estimator.map_check.scale,
            "measured_latency": None if motion.delay is None else assumed_latency + motion.delay,
        }

    def _rates(self, now: float, counts: dict[str, int]) -> dict[str, float]:
        if self._recent and self._mission.progress.state == FlightState.FLYING:
            then, before = self._recent[-1]
            self._flying["seconds"] += now - then
            for name, count in counts.items():
                self._flying[name] = self._flying.get(name, 0.0) + count - before[name]
        self._recent.append((now, counts))
        while self._recent[0][0] < now - _RATE_WINDOW:
            self._recent.popleft()
        then, before = self._recent[0]
        return {name: (count - before[name]) / (now - then or 1.0) for name, count in counts.items()}
