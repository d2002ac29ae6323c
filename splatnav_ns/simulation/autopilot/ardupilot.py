"""ArduPilot Copter's rules for modes, failsafes and leaving the ground."""

import math
from dataclasses import replace
from typing import ClassVar

from splatnav_ns.simulation.autopilot.autopilot import Autopilot, Mode
from splatnav_ns.simulation.motion import STEP, Target

_RADIO_LOSS = {1: Mode.RETURN, 2: Mode.RETURN, 3: Mode.LAND, 4: Mode.RETURN, 5: Mode.LAND, 6: Mode.RETURN, 7: Mode.HOLD}
_LOW_BATTERY = {1: Mode.LAND, 2: Mode.RETURN, 3: Mode.RETURN, 4: Mode.LAND, 5: Mode.TERMINATED, 6: Mode.RETURN}
_NO_POSITION = {1: Mode.DESCEND, 2: Mode.ALTITUDE, 3: Mode.DESCEND}
_SHORTEST_TIMEOUT = 0.1
_SPOOL_SECONDS = 2.5


class ArduPilot(Autopilot):
    """A failsafe changes the mode for good. Lost setpoints are no failsafe: it coasts, then stops in Guided."""

    CUSTOM_MODES: ClassVar[dict[Mode, int]] = {
        Mode.ALTITUDE: 2,
        Mode.OFFBOARD: 4,
        Mode.POSITION: 5,
        Mode.RETURN: 6,
        Mode.LAND: 9,
        Mode.DESCEND: 9,
        Mode.HOLD: 17,
        Mode.TERMINATED: 0,
    }
    LAND_SPEED = 0.5
    STICK_SINK_SPEED = 2.5

    _alarms_raised: frozenset[str] = frozenset()

    def receive_setpoint(self, target: Target) -> None:
        if self.mode == Mode.OFFBOARD and not self.landed:  # Others are dropped without a word.
            self._target, self._following, self._last_setpoint = target, True, self._time
            self._climb_to = None

    def request_takeoff(self, height: float) -> str | None:
        if not (self.armed and self.landed and height > 0 and self.mode == Mode.OFFBOARD):
            return "Takeoff denied"
        self._enter(Mode.OFFBOARD)
        self._climb_to = float(self.estimator.estimate.position[2]) + height
        return None

    def _lacks(self, mode: Mode) -> str | None:
        if mode in (Mode.OFFBOARD, Mode.POSITION, Mode.HOLD, Mode.RETURN) and not self.estimator.valid:
            return "requires position"
        return None

    def _arming_obstacle(self) -> str | None:
        if not self.has_sticks and self.parameters["FS_THR_ENABLE"]:
            return "RC not found"
        return "Brake mode not armable" if self.mode == Mode.HOLD else super()._arming_obstacle()

    def _check_failsafes(self) -> None:
        if self.armed and self.settings.transmitter != "none" and not self.has_sticks:
            self._raise_alarm("Radio Failsafe", "FS_THR_ENABLE", _RADIO_LOSS)
        if self.armed and self._battery_is_critical:
            self._raise_alarm("Battery Failsafe", "BATT_FS_CRT_ACT", _LOW_BATTERY)
        if self.armed and not self.estimator.valid:
            self._raise_alarm("EKF Failsafe", "FS_EKF_ACTION", _NO_POSITION)

    def _raise_alarm(self, text: str, parameter: str, actions: dict[int, Mode]) -> None:
        if parameter not in self._alarms_raised and (action := actions.get(int(self.parameters[parameter]))):
            self._alarms_raised |= {parameter}
            self._intend(Mode.DESCEND if self._lacks(action) else action)
            self.failsafe = True
            self.notices.append(text)

    def _fly(self) -> Target | None:
        if self.landed:
            if self._climb_to is None or self._time < self._armed_at + _SPOOL_SECONDS:
                self._target = Target(self.estimator.estimate.position, self.estimator.estimate.yaw)
                return None
            self.landed = False
        target = self._target
        if self._following and self._time - self._last_setpoint > max(
            self.parameters["GUID_TIMEOUT"], _SHORTEST_TIMEOUT
        ):
            self._following = False
        elif self._following:  # Until the next setpoint it carries this one on.
            velocity = target.velocity + STEP * target.acceleration
            self._target = replace(target, position=target.position + STEP * velocity, velocity=velocity)
        return target

    def _disarm_delay(self, *, flown: bool) -> float:
        if flown and self.mode in (Mode.LAND, Mode.DESCEND):
            return 0.5
        return self.parameters["DISARM_DELAY"] or math.inf
