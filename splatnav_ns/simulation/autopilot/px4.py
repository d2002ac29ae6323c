"""PX4's rules for modes, failsafes and leaving the ground."""

import math
from dataclasses import replace
from typing import ClassVar

from splatnav_ns.simulation.autopilot.autopilot import Autopilot, Mode
from splatnav_ns.simulation.motion import Target

_ORDER = list(Mode)
_OFFBOARD_LOSS = {1: Mode.ALTITUDE, 2: Mode.ALTITUDE, 3: Mode.RETURN, 4: Mode.LAND, 5: Mode.HOLD}
_OFFBOARD_LOSS |= dict.fromkeys((6, 7), Mode.TERMINATED)
_RADIO_LOSS = {1: Mode.HOLD, 2: Mode.RETURN, 3: Mode.LAND, 5: Mode.TERMINATED, 6: Mode.TERMINATED}
_LOW_BATTERY = {1: Mode.RETURN, 2: Mode.LAND, 3: Mode.RETURN}
_STICKS_IN_AUTO, _STICKS_IN_OFFBOARD = 1, 2  # Bits of COM_RC_OVERRIDE.
_NO_RADIO_NEEDED_IN_OFFBOARD = 4  # A bit of COM_RCL_EXCEPT.
_RAMP = (-2.45, 3.0)  # The limit on the climb at either end of the take-off ramp, m/s.


def _number(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


class PX4(Autopilot):
    """Its mode is the intended one or, for just as long as that cannot be flown, a fallback."""

    CUSTOM_MODES: ClassVar[dict[Mode, int]] = {
        Mode.ALTITUDE: _number(2),
        Mode.POSITION: _number(3),
        Mode.TAKEOFF: _number(4, 2),
        Mode.HOLD: _number(4, 3),
        Mode.RETURN: _number(4, 5),
        Mode.LAND: _number(4, 6),
        Mode.DESCEND: _number(4, 6),
        Mode.OFFBOARD: _number(6),
        Mode.TERMINATED: _number(10),
    }
    LAND_SPEED = 0.7
    STICK_SINK_SPEED = 1.5

    _ramp_began: float | None = None
    _alarm: tuple[float, Mode] | None = None
    """When the radio or the battery failed, and the action for that. Only a change of mode clears it."""
    _alarms_raised: frozenset[str] = frozenset()

    def receive_setpoint(self, target: Target) -> None:
        self._last_setpoint = self._time
        if self.mode == Mode.OFFBOARD:
            self._target, self._following = target, True

    def request_takeoff(self, height: float) -> str | None:
        if (refusal := self.request_mode(Mode.TAKEOFF)) is None:
            self._climb_to = float(self.estimator.estimate.position[2]) + self.parameters["MIS_TAKEOFF_ALT"]
        return refusal

    def _lacks(self, mode: Mode) -> str | None:
        if mode == Mode.OFFBOARD and self._time - self._last_setpoint > self.parameters["COM_OF_LOSS_T"]:
            return "no offboard signal"
        if mode in (Mode.POSITION, Mode.ALTITUDE) and not self.has_sticks:
            return "no manual control input"
        if mode not in (Mode.ALTITUDE, Mode.DESCEND, Mode.TERMINATED) and not self.estimator.valid:
            return "no valid local position estimate"
        if mode in (Mode.HOLD, Mode.RETURN) and not self.estimator.is_global:
            return "no valid global position estimate"
        return None

    def _intend(self, mode: Mode) -> None:
        self._alarm = None
        super()._intend(mode)

    def _sticks_take_over(self) -> bool:
        if "MAN_OVERRIDE_SPD" in self.parameters:
            return self.armed and self.parameters["MAN_OVERRIDE_SPD"] > 0
        bit = _STICKS_IN_OFFBOARD if self.mode == Mode.OFFBOARD else _STICKS_IN_AUTO
        return self.armed and bool(int(self.parameters["COM_RC_OVERRIDE"]) & bit)

    def _check_failsafes(self) -> None:
        actions = self._failsafe_actions() if self.armed else []
        mode = self.intended
        if actions:
            mode = next(mode for mode in _ORDER[max(map(_ORDER.index, actions)) :] if self._lacks(mode) is None)
            if not self.failsafe:
                self.notices.append("Failsafe activated\t")
        self.failsafe = bool(actions)
        if mode != self.mode and self.mode != Mode.TERMINATED:
            self._enter(mode)

    def _failsafe_actions(self) -> list[Mode]:
        excused = (
            self.intended == Mode.OFFBOARD and int(self.parameters["COM_RCL_EXCEPT"]) & _NO_RADIO_NEEDED_IN_OFFBOARD
        )
        if self.settings.transmitter != "none" and not self.has_sticks and not excused:
            self._raise_alarm("NAV_RCL_ACT", _RADIO_LOSS)
        if self._battery_is_critical:
            self._raise_alarm("COM_LOW_BAT_ACT", _LOW_BATTERY)
        actions = []
        if self._alarm is not None and self.intended != Mode.LAND:
            since, action = self._alarm
            actions.append(Mode.HOLD if self._time < since + self.parameters["COM_FAIL_ACT_T"] else action)
        if self._lacks(self.intended) is not None:
            offboard_loss = _OFFBOARD_LOSS.get(int(self.parameters["COM_OBL_RC_ACT"]), Mode.POSITION)
            actions.append({Mode.OFFBOARD: offboard_loss, Mode.POSITION: Mode.ALTITUDE}.get(self.intended, Mode.RETURN))
        return actions

    def _raise_alarm(self, parameter: str, actions: dict[int, Mode]) -> None:
        if parameter not in self._alarms_raised and (action := actions.get(int(self.parameters[parameter]))):
            self._alarm, self._alarms_raised = (self._time, action), self._alarms_raised | {parameter}

    def _fly(self) -> Target | None:
        target, now = self._target, self.estimator.estimate
        if self.mode == Mode.TAKEOFF and self._climb_to is not None and now.position[2] > self._climb_to - 0.1:
            self._intend(Mode.HOLD if self.estimator.is_global else Mode.POSITION)
        if self.landed:
            asks_up = target.position[2] > now.position[2] or target.velocity[2] > 0 or target.acceleration[2] > 0
            spooled = self._time >= self._armed_at + self.parameters["COM_SPOOLUP_TIME"]
            if not (spooled and asks_up and (self._following or self._climb_to is not None)):
                return None
            self.landed, self._ramp_began, self._pressing_since = False, self._time, self._time
        elapsed = math.inf if self._ramp_began is None else self._time - self._ramp_began
        if elapsed >= self.parameters["MPC_TKO_RAMP_T"]:
            return target
        progress = elapsed / self.parameters["MPC_TKO_RAMP_T"]
        return replace(target, climb_limit=_RAMP[0] + progress * (_RAMP[1] - _RAMP[0]))

    def _disarm_delay(self, *, flown: bool) -> float:
        delay = self.parameters["COM_DISARM_LAND" if flown else "COM_DISARM_PRFLT"]
        return delay if delay > 0 else math.inf
