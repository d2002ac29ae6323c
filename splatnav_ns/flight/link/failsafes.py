"""What the autopilot would do by itself, judged from its parameters. Its Return flies straight, through any wall."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4, Firmware
from splatnav_ns.flight.vehicle import Concern

_RETURN, _DROP = "return home through the walls", "stop its motors in the air"
_DRIFT = "drift until the pilot flies it"
_STICKS_OVERRIDE_OFFBOARD = 2
_SHORTEST_TIMEOUT = 0.1

DAMPING_PARAMETER = "MPC_XY_VEL_D_ACC"


@dataclass(frozen=True)
class _Failsafe:
    parameter: str
    cause: str
    harms: Mapping[int, str]
    """What each value that is dangerous indoors would do."""
    safe: str
    """The value to set."""
    switch: str | None = None
    """A parameter that turns it off when zero."""
    everywhere: bool = True
    """Whether every version has it."""


def _harms(returns: tuple[int, ...], drops: tuple[int, ...] = ()) -> dict[int, str]:
    return dict.fromkeys(returns, _RETURN) | dict.fromkeys(drops, _DROP)


_OFFBOARD_LOSS = _Failsafe("COM_OBL_RC_ACT", "the setpoints stop", _harms((3,), (6, 7)), "5 (Hold)")
_COPTER_BATTERY = _harms((2, 3, 4, 6), (5,))
_FAILSAFES = {
    PX4.name: (
        _OFFBOARD_LOSS,
        _Failsafe("NAV_RCL_ACT", "the radio is lost", _harms((2,), (5, 6)), "3 (Land)"),
        _Failsafe("NAV_DLL_ACT", "the ground station is lost", _harms((2,), (5, 6)), "0 (nothing)"),
        _Failsafe("COM_LOW_BAT_ACT", "the battery is low", _harms((1, 3)), "2 (Land)"),
        _Failsafe("COM_FLTT_LOW_ACT", "the flight time is short", _harms((3,)), "1 (warn)", everywhere=False),
        _Failsafe("GF_ACTION", "it meets its fence", _harms((3,), (4,)), "5 (Land)"),
    ),
    ARDUPILOT.name: (
        _Failsafe("FS_THR_ENABLE", "the radio is lost", _harms((1, 2, 4, 5, 6)), "3 (Land)"),
        _Failsafe("FS_GCS_ENABLE", "the ground station is lost", _harms((1, 2, 3, 4, 6)), "0 (nothing)"),
        _Failsafe("BATT_FS_LOW_ACT", "the battery is low", _COPTER_BATTERY, "1 (Land)", everywhere=False),
        _Failsafe("BATT_FS_CRT_ACT", "the battery is critical", _COPTER_BATTERY, "1 (Land)", everywhere=False),
        _Failsafe("FENCE_ACTION", "it meets its fence", _harms((1, 3, 5)), "2 (Land)", "FENCE_ENABLE", False),
        _Failsafe("FS_DR_ENABLE", "it loses its position", _harms((2, 3, 4, 6)), "1 (Land)", everywhere=False),
    ),
}


def parameter_names(firmware: Firmware) -> list[str]:
    """All that is worth reading. No version has every one."""
    names = [name for each in _FAILSAFES[firmware.name] for name in (each.parameter, each.switch) if name]
    extra = ["COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD", DAMPING_PARAMETER] if firmware is PX4 else []
    return [*names, *extra, firmware.timeout_parameter]


def check_failsafes(
    firmware: Firmware, parameters: Mapping[str, float], *, a_max: float, v_max: float, margin: float
) -> list[Concern]:
    """What to tell the user. A vehicle that would be lost whenever our setpoints stop is refused outright."""
    concerns, unread = [], []
    for failsafe in _FAILSAFES[firmware.name]:
        name, value = failsafe.parameter, parameters.get(failsafe.parameter)
        if value is None:
            unread += [name] * failsafe.everywhere
        elif (harm := failsafe.harms.get(round(value))) and parameters.get(failsafe.switch or "", 1):
            text = f"{name} is {value:g}: if {failsafe.cause}, the vehicle would {harm}. Set it to {failsafe.safe}."
            if failsafe is _OFFBOARD_LOSS:
                raise SplatNavError(text)
            concerns.append(Concern(text, grave=True))
    if (timeout := parameters.get(firmware.timeout_parameter)) is None:
        unread.append(firmware.timeout_parameter)
    else:
        concerns += _check_coast(firmware, timeout, a_max, v_max, margin)
    if unread:
        concerns.append(Concern(f"Could not read {', '.join(unread)}. Check the failsafes in a ground station."))
    return concerns + (_check_sticks(parameters) if firmware is PX4 else [])


def _check_coast(firmware: Firmware, timeout: float, a_max: float, v_max: float, margin: float) -> list[Concern]:
    """Until its time-out the vehicle keeps the last velocity, and ArduPilot the last acceleration as well.

    Meanwhile the certified path bends away from that at up to `a_max`.
    """
    bend = a_max if firmware is ARDUPILOT else a_max / 2
    stray = min(bend * timeout**2, v_max * timeout + (bend - a_max / 2) * timeout**2)
    if stray <= margin:
        return []
    longest = math.floor(20 * math.sqrt(margin / bend)) / 20
    remedy = f"Set it to {longest:g} or less" if longest >= _SHORTEST_TIMEOUT else "Widen --margin"
    text = (
        f"{firmware.timeout_parameter} is {timeout:g} s: if the link drops, the vehicle coasts for that long, up to "
        f"{stray:.2f} m off its path, and the margin is {margin:g} m. {remedy}, or lower --a-max."
    )
    return [Concern(text, grave=True)]


def _check_sticks(parameters: Mapping[str, float]) -> list[Concern]:
    concerns = []
    action = round(parameters.get(_OFFBOARD_LOSS.parameter, -1))
    harm = {0: "sink if the throttle is down", 1: _DRIFT, 2: _DRIFT}.get(action)
    if harm is not None:
        text = f"COM_OBL_RC_ACT is {action}: if the setpoints stop, the vehicle would {harm}. Set it to 5 (Hold)."
        concerns.append(Concern(text))
    only_switch = "The sticks cannot take over from Offboard, only the mode switch."
    if not round(parameters.get("COM_RC_OVERRIDE", _STICKS_OVERRIDE_OFFBOARD)) & _STICKS_OVERRIDE_OFFBOARD:
        concerns.append(Concern(f"{only_switch} Set COM_RC_OVERRIDE to 3."))
    if parameters.get("MAN_OVERRIDE_SPD", 1) <= 0:
        concerns.append(Concern(f"{only_switch} Set MAN_OVERRIDE_SPD to 1."))
    return concerns
