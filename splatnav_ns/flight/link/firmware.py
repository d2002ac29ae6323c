"""Where PX4 and ArduPilot Copter differ: their mode numbers, their take-off and their failsafe parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.vehicle import Command

_NAV_TAKEOFF, _DO_SET_MODE, _ARM_DISARM = 22, 176, 400
_CUSTOM_MODE = 1.0


@dataclass(frozen=True)
class Firmware:
    name: str
    modes: Mapping[Command, tuple[int, int]]
    """Main mode and sub-mode."""
    climbs_by_command: bool
    timeout_parameter: str
    """Holds the seconds without setpoints after which the autopilot stops following the last one."""

    def encode(self, command: Command, height: float) -> tuple[int, list[float]]:
        """The number and the seven parameters of the MAVLink command."""
        match command:
            case Command.ARM | Command.DISARM:
                return _ARM_DISARM, [float(command == Command.ARM), *[0.0] * 6]
            case Command.TAKEOFF:
                return _NAV_TAKEOFF, [*[0.0] * 6, height]
        return _DO_SET_MODE, [_CUSTOM_MODE, *map(float, self.modes[command]), *[0.0] * 4]

    def decode_mode(self, custom_mode: int) -> Command | int:
        """The mode in a heartbeat."""
        numbers = (custom_mode >> 16 & 0xFF, custom_mode >> 24) if self is PX4 else (custom_mode, 0)
        return next((mode for mode, known in self.modes.items() if known == numbers), custom_mode)


PX4 = Firmware(
    "PX4",
    {Command.OFFBOARD: (6, 0), Command.HOLD: (4, 3), Command.POSITION: (3, 0), Command.LAND: (4, 6)},
    climbs_by_command=False,
    timeout_parameter="COM_OF_LOSS_T",
)
# Guided, Brake, Loiter and Land. Brake holds whatever the sticks say, where Loiter would sink with the throttle down.
ARDUPILOT = Firmware(
    "ArduPilot",
    {Command.OFFBOARD: (4, 0), Command.HOLD: (17, 0), Command.POSITION: (5, 0), Command.LAND: (9, 0)},
    climbs_by_command=True,
    timeout_parameter="GUID_TIMEOUT",
)

_UNSAFE_FAILSAFES = {3: "fly home through the walls", 6: "terminate the flight", 7: "disarm in the air"}
_DRIFTING_FAILSAFES = (1, 2)  # Altitude and Stabilized.
_STICKS_OVERRIDE_OFFBOARD = 2
_LONG_TIMEOUT = 1.0


def check_failsafe(autopilot: Firmware, read_parameter: Callable[[str, type], float | None]) -> list[str]:
    """Refuse a failsafe that is dangerous indoors, and return warnings about a doubtful one."""
    warnings = []
    timeout = read_parameter(autopilot.timeout_parameter, float)
    if timeout is None:
        warnings.append(f"Could not read {autopilot.timeout_parameter}. Check that it is {_LONG_TIMEOUT:g} s or less.")
    elif timeout > _LONG_TIMEOUT:
        warnings.append(
            f"{autopilot.timeout_parameter} is {timeout:g} s: if the link drops, the vehicle flies on for that long. "
            f"Set it to {_LONG_TIMEOUT:g} or less."
        )
    if autopilot is PX4:
        action = read_parameter("COM_OBL_RC_ACT", int)
        remedy = "Set it to 0 (Position), 4 (Land) or 5 (Hold)."
        if action in _UNSAFE_FAILSAFES:
            harm = _UNSAFE_FAILSAFES[int(action or 0)]
            raise SplatNavError(f"COM_OBL_RC_ACT is {action}: if the link drops, the vehicle would {harm}. {remedy}")
        if action is None or action in _DRIFTING_FAILSAFES:
            warnings.append(f"COM_OBL_RC_ACT is {'unknown' if action is None else action}. {remedy}")
        override = read_parameter("COM_RC_OVERRIDE", int)
        if override is not None and not int(override) & _STICKS_OVERRIDE_OFFBOARD:
            warnings.append(
                "The sticks cannot take over from Offboard, only the mode switch. Set COM_RC_OVERRIDE to 3."
            )
    return warnings
