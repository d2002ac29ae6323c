"""What PX4 and ArduPilot have in common: arming, the pilot, and how each mode moves the vehicle."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from enum import Enum
from typing import ClassVar

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.simulation.autopilot.estimator import DriftingEstimator
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.motion import STEP, Motion, Target
from splatnav_ns.simulation.settings import SimulationSettings

_BRAKING = 4.0  # m/s²
_CLIMB_SPEED = 1.0
_RETURN_HEIGHT = 15.0  # Indoors nothing after this climb matters, so the way home is not flown.
_TOUCHDOWN_SECONDS = 1.0
_LONGEST_LEAD = 0.5  # Metres by which the autopilot's own target may run ahead of a vehicle that cannot follow.
_CRITICAL_BATTERY = 0.07


class Mode(Enum):
    """From the mildest to the most drastic, which is the order in which PX4 falls back."""

    OFFBOARD = "offboard"  # ArduPilot's Guided.
    TAKEOFF = "takeoff"
    POSITION = "position"  # The pilot flies. ArduPilot's Loiter.
    ALTITUDE = "altitude"  # The pilot flies, and nothing holds the place.
    HOLD = "hold"  # ArduPilot's Brake.
    RETURN = "return"
    LAND = "land"
    DESCEND = "descend"  # Landing with no position.
    TERMINATED = "terminated"


class Autopilot(ABC):
    """Decides what the controller chases. A request returns the reason for refusing it, or None."""

    CUSTOM_MODES: ClassVar[dict[Mode, int]]
    """Each mode's number in a heartbeat."""
    LAND_SPEED: ClassVar[float]
    STICK_SINK_SPEED: ClassVar[float]
    """With the throttle stick at the bottom, m/s."""

    _target: Target

    def __init__(self, settings: SimulationSettings, estimator: DriftingEstimator, faults: FaultSchedule) -> None:
        self.settings, self.estimator = settings, estimator
        self.parameters = settings.parameter_table
        self.armed = not settings.on_ground
        self.landed = settings.on_ground
        """What its land detector says. That lags the truth both ways."""
        self.notices: list[str] = []
        """Status texts that wait to be sent."""
        self.failsafe = False
        self.piloted = False
        """Whether the pilot has taken over."""
        self.overridden = 0
        """How many commands have replaced the mode that the pilot chose."""
        self._faults = faults
        self._time = self._armed_at = 0.0
        self._last_setpoint = self._pressing_since = -math.inf
        self._disarm_at = math.inf
        self._enter(Mode.POSITION if settings.on_ground or not estimator.is_global else Mode.HOLD)
        self.intended = self.mode
        """The mode that was last asked for. In a failsafe PX4 flies another."""

    @property
    def has_sticks(self) -> bool:
        return self.settings.transmitter != "none" and "radio-loss" not in self._faults

    @property
    def throttle_down(self) -> bool:
        """A pilot who takes over has a hand on the throttle."""
        return self.settings.transmitter == "throttle-down" and not self.piloted

    @property
    def battery(self) -> float:
        """The share of charge left."""
        charge = self._faults.size("low-battery")
        return 0.9 if charge is None else min(charge, 1.0)

    @abstractmethod
    def receive_setpoint(self, target: Target) -> None: ...

    @abstractmethod
    def request_takeoff(self, height: float) -> str | None: ...

    def request_mode(self, mode: Mode) -> str | None:
        if mode == Mode.OFFBOARD and "refuse-offboard" in self._faults:
            return "Mode change denied: no valid position estimate"
        if self.armed and (lack := self._lacks(mode)) is not None:
            return f"Mode change denied: {lack}"
        if self.piloted and mode != self.intended:
            self.overridden += 1
        self._intend(mode)
        return None

    def request_arming(self, arm: bool, *, force: bool = False) -> str | None:
        if arm and not self.armed:
            if (obstacle := self._arming_obstacle()) is not None:
                self.notices.append(f"Preflight Fail: {obstacle}")
                return "Arming denied: Resolve system health failures first\t"
            self._arm()
        if not (arm or self.landed or force):
            return "Disarming denied: not landed"
        self.armed = arm
        return None

    def follow_reset(self, before: Motion, after: Motion) -> None:
        """The estimator was reset. The target moves with the frame, until a client's next setpoint replaces it."""
        moved: Array = self._target.position + after.position - before.position
        self._target = replace(self._target, position=moved, yaw=self._target.yaw + after.yaw - before.yaw)

    def update(self, time: float, *, standing: bool) -> Target | None:
        """The controller's target at `time`, or None for motors that give no lift."""
        self._time = time
        switched, moved_sticks = (self._faults.take(kind) is not None for kind in ("pilot", "sticks"))
        if self.has_sticks and (switched or (moved_sticks and self._sticks_take_over())):
            self.piloted = True
            self._intend(Mode.POSITION)
        self._check_failsafes()
        if self.mode == Mode.TERMINATED or (self.landed and time > self._disarm_at):
            self.armed = False
        if not self.armed:
            self.landed = standing
            return None
        if not self._following:
            self._steer()
        target = self._fly()
        self._detect_landing(target, standing=standing)
        return target

    @abstractmethod
    def _lacks(self, mode: Mode) -> str | None:
        """What is missing to fly in `mode`, if anything."""

    @abstractmethod
    def _check_failsafes(self) -> None: ...

    @abstractmethod
    def _fly(self) -> Target | None:
        """The target of an armed vehicle. This says when it is no longer `landed`."""

    @abstractmethod
    def _disarm_delay(self, *, flown: bool) -> float:
        """Seconds on the ground after which it disarms by itself."""

    def _sticks_take_over(self) -> bool:
        return False

    def _arming_obstacle(self) -> str | None:
        if "refuse-arming" in self._faults or "unhealthy" in self._faults:
            return "Gyro 0 inconsistent"
        if self.mode in (Mode.RETURN, Mode.LAND, Mode.DESCEND, Mode.TERMINATED):
            return "the mode is not suitable for arming"
        return self._lacks(self.mode)

    def _arm(self) -> None:
        self._armed_at, self._disarm_at = self._time, self._time + self._disarm_delay(flown=False)

    def _intend(self, mode: Mode) -> None:
        self.intended, self.failsafe = mode, False
        if mode != self.mode:
            self._enter(mode)

    def _enter(self, mode: Mode) -> None:
        now = self.estimator.estimate
        self.mode, self._following = mode, False
        self._target = Target(now.position, now.yaw, now.velocity)
        self._climb_to = float(now.position[2]) + _RETURN_HEIGHT if mode == Mode.RETURN else None

    @property
    def _battery_is_critical(self) -> bool:
        return self.battery < _CRITICAL_BATTERY

    def _steer(self) -> None:
        """Move the autopilot's own target on: to a stop, but for the climb or descent that the mode asks for."""
        now, target = self.estimator.estimate, self._target
        change = np.array([0.0, 0.0, self._climb_rate()]) - target.velocity
        acceleration = change / max(math.hypot(*change) / _BRAKING, STEP)
        velocity = target.velocity + STEP * acceleration
        position = target.position + STEP * velocity
        position[2] = min(max(position[2], now.position[2] - _LONGEST_LEAD), now.position[2] + _LONGEST_LEAD)
        if self.mode in (Mode.ALTITUDE, Mode.DESCEND):
            position[:2], velocity[:2], acceleration[:2] = now.position[:2], 0.99 * now.velocity[:2], 0.0
        self._target = Target(position, target.yaw, velocity, acceleration)

    def _climb_rate(self) -> float:
        if self.mode in (Mode.LAND, Mode.DESCEND):
            return -self.LAND_SPEED
        if self.mode in (Mode.POSITION, Mode.ALTITUDE) and self.throttle_down:
            return -self.STICK_SINK_SPEED
        if self._climb_to is None:
            return 0.0
        return min(2 * (self._climb_to - float(self._target.position[2])), _CLIMB_SPEED)

    def _detect_landing(self, target: Target | None, *, standing: bool) -> None:
        """It believes that it has landed only after pressing down for a while. Resting on the floor is not enough."""
        height = self.estimator.estimate.position[2]
        pressing = target is None or target.velocity[2] + target.position[2] - height < -0.1
        if not (standing and pressing):
            self._pressing_since = self._time
        elif not self.landed and self._time - self._pressing_since >= _TOUCHDOWN_SECONDS:
            self.landed, self._disarm_at = True, self._time + self._disarm_delay(flown=True)
