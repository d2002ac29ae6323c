"""Arming, modes and failsafes, by the rules in PX4's and ArduPilot's documentation."""

import math
from dataclasses import replace
from enum import StrEnum

import numpy as np

from splatnav_ns.simulation.airframe import STEP, Motion, Target
from splatnav_ns.simulation.faults import FaultSchedule

OFFBOARD_LOSS_SECONDS = 1.0  # PX4's COM_OF_LOSS_T.
GUIDED_TIMEOUT_SECONDS = 3.0  # ArduPilot's GUID_TIMEOUT.
_LONGEST_GAP = 0.5  # PX4 wants setpoints at 2 Hz...
_PROOF_OF_LIFE = 1.0  # ...for this long before it enters Offboard.
_CLIMB_SPEED = 0.4
_BRAKING = 4.0  # m/s²
_DISARM_AFTER_LANDING = 1.0
_DISARM_IF_IDLE = 10.0


class Mode(StrEnum):
    POSITION = "position"  # The pilot flies, with the sticks centred.
    HOLD = "hold"
    OFFBOARD = "offboard"  # ArduPilot's Guided.
    TAKEOFF = "takeoff"
    LAND = "land"


class Autopilot:
    """Decides what the controller chases. A request returns the reason for refusing it, or None."""

    def __init__(self, estimate: Motion, faults: FaultSchedule, *, px4: bool, on_ground: bool) -> None:
        self.px4 = px4
        self.mode = Mode.POSITION if on_ground else Mode.HOLD
        self.armed = not on_ground
        self.landed = on_ground
        self.notices: list[str] = []
        """Status texts that wait to be sent."""
        self._faults = faults
        self._time = 0.0
        self._estimate = estimate
        self._target = Target(estimate.position, estimate.yaw)
        self._stream_began = self._last_setpoint = -math.inf
        self._following = False
        self._climb_to: float | None = None
        self._disarm_at = math.inf

    def receive_setpoint(self, target: Target) -> None:
        if not self.px4 and (self.mode != Mode.OFFBOARD or self.landed):
            return  # ArduPilot drops these without a word, and leaves the ground only when told to take off.
        if self._time - self._last_setpoint > _LONGEST_GAP:
            self._stream_began = self._time
        self._last_setpoint = self._time
        if self.mode == Mode.OFFBOARD:
            self._target, self._following, self._climb_to = target, True, None

    def request_mode(self, mode: Mode) -> str | None:
        if mode == self.mode:
            return None
        if mode == Mode.OFFBOARD:
            streaming = self._time - self._last_setpoint <= _LONGEST_GAP
            if "refuse-offboard" in self._faults:
                return "Mode change denied: no valid position estimate"
            if self.px4 and not (streaming and self._time - self._stream_began >= _PROOF_OF_LIFE):
                return "Mode change denied: no offboard signal"
        self._enter(mode)
        return None

    def request_arming(self, arm: bool) -> str | None:
        if arm and not self.armed:
            if "refuse-arming" in self._faults or "unhealthy" in self._faults:
                return "Arming denied: resolve system health failures first"
            if self.mode == Mode.LAND:
                return "Arming denied: not in this mode"
            self._disarm_at = self._time + _DISARM_IF_IDLE
        if not arm and not self.landed:
            return "Disarming denied: not landed"
        self.armed = arm
        return None

    def request_takeoff(self, height: float) -> str | None:
        if not (self.armed and self.landed and height > 0 and (self.px4 or self.mode == Mode.OFFBOARD)):
            return "Takeoff denied"
        self._enter(Mode.TAKEOFF if self.px4 else Mode.OFFBOARD)
        self._climb_to = float(self._estimate.position[2]) + height
        return None

    def follow_reset(self, before: Motion, after: Motion) -> None:
        """The estimator was reset. The autopilot's own targets move with the frame; a client's setpoints do not."""
        if not self._following:
            moved = np.add(self._target.position, after.position - before.position)
            self._target = replace(self._target, position=moved, yaw=self._target.yaw + after.yaw - before.yaw)

    def update(self, time: float, estimate: Motion, *, standing: bool) -> Target | None:
        """The controller's target at `time`, or None for motors that give no lift."""
        self._time, self._estimate = time, estimate
        if self._faults.take("pilot") is not None:
            self._enter(Mode.POSITION)
        self._check_setpoint_stream()
        if standing and not self.landed:
            self._disarm_at = time + (_DISARM_AFTER_LANDING if self.mode == Mode.LAND else _DISARM_IF_IDLE)
        self.landed = standing
        if standing and time > self._disarm_at:
            self.armed = False
        if not self.armed:
            return None
        if self.mode == Mode.LAND:
            self._move_vertically(-_CLIMB_SPEED)
        elif self._climb_to is not None:
            arrived = self._target.position[2] >= self._climb_to
            self._move_vertically(0.0 if arrived else _CLIMB_SPEED)
            if arrived and self.mode == Mode.TAKEOFF:
                self._enter(Mode.HOLD)
        wants_up = self._target.velocity[2] > 0.02 or self._target.position[2] > estimate.position[2] + 0.05
        return None if standing and not wants_up else self._target

    def _check_setpoint_stream(self) -> None:
        if self.mode != Mode.OFFBOARD:
            return
        silence = self._time - self._last_setpoint
        if self.px4 and silence > OFFBOARD_LOSS_SECONDS:
            self.notices.append("Failsafe activated: no offboard signal")
            self._enter(Mode.HOLD)
        elif self._following and silence > GUIDED_TIMEOUT_SECONDS:
            self._enter(Mode.OFFBOARD)  # ArduPilot stops, and stays in Guided.

    def _enter(self, mode: Mode) -> None:
        now = self._estimate
        stop = now.position + now.velocity * np.linalg.norm(now.velocity) / (2 * _BRAKING)
        self.mode, self._target, self._following, self._climb_to = mode, Target(stop, now.yaw), False, None

    def _move_vertically(self, speed: float) -> None:
        velocity = np.array([0.0, 0.0, speed])
        self._target = Target(self._target.position + velocity * STEP, self._target.yaw, velocity)
