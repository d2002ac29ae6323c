"""Where PX4 and ArduPilot Copter differ: their mode numbers, their take-off and their telemetry."""

from collections.abc import Mapping
from dataclasses import dataclass

from splatnav_ns.flight.vehicle import Command

_NAV_TAKEOFF, _DO_SET_MODE, _ARM_DISARM = 22, 176, 400
_CUSTOM_MODE = 1.0

POSE_RATE = 50


@dataclass(frozen=True)
class Stream:
    """A message that we ask to be sent `rate` times a second."""

    name: str
    number: int
    rate: float


@dataclass(frozen=True)
class Firmware:
    name: str
    modes: Mapping[Command, tuple[int, int]]
    """Main mode and sub-mode."""
    climbs_by_command: bool
    timeout_parameter: str
    """Holds the seconds without setpoints after which the autopilot stops following the last one."""
    stock_timeout: float
    streams: tuple[Stream, ...]
    mode_streams: tuple[Stream, ...]
    """Each of these would tell of a change of mode at once. The first that is granted will do."""
    lag: float
    """As `Traits.lag`."""

    def encode(self, command: Command, height: float) -> tuple[int, list[float]]:
        """The number and the first parameters of the MAVLink command."""
        match command:
            case Command.ARM | Command.DISARM:
                return _ARM_DISARM, [float(command == Command.ARM)]
            case Command.TAKEOFF:
                return _NAV_TAKEOFF, [*[0.0] * 6, height]
        return _DO_SET_MODE, [_CUSTOM_MODE, *map(float, self.modes[command])]

    def decode_mode(self, custom_mode: int) -> Command | int:
        """The mode in a heartbeat or in CURRENT_MODE."""
        numbers = (custom_mode >> 16 & 0xFF, custom_mode >> 24) if self is PX4 else (custom_mode, 0)
        return next((mode for mode, known in self.modes.items() if known == numbers), custom_mode)


_STATUS = (Stream("SYS_STATUS", 1, 2), Stream("EXTENDED_SYS_STATE", 245, 5))
_HEARTBEAT = Stream("HEARTBEAT", 0, 20)

PX4 = Firmware(
    "PX4",
    {Command.OFFBOARD: (6, 0), Command.HOLD: (4, 3), Command.LAND: (4, 6)},
    climbs_by_command=False,
    timeout_parameter="COM_OF_LOSS_T",
    stock_timeout=1.0,
    streams=(Stream("ODOMETRY", 331, POSE_RATE), Stream("ESTIMATOR_STATUS", 230, 10), *_STATUS),
    mode_streams=(Stream("CURRENT_MODE", 436, 50), _HEARTBEAT),  # It sends the first on a change, and else at 2 Hz.
    lag=0.16,
)
# Guided, Brake and Land. Brake holds whatever the sticks say, where Loiter would sink with the throttle down.
ARDUPILOT = Firmware(
    "ArduPilot",
    {Command.OFFBOARD: (4, 0), Command.HOLD: (17, 0), Command.LAND: (9, 0)},
    climbs_by_command=True,
    timeout_parameter="GUID_TIMEOUT",
    stock_timeout=3.0,
    streams=(
        Stream("ATTITUDE_QUATERNION", 31, POSE_RATE),
        Stream("LOCAL_POSITION_NED", 32, POSE_RATE),
        Stream("EKF_STATUS_REPORT", 193, 10),
        *_STATUS,
    ),
    mode_streams=(_HEARTBEAT,),
    lag=0.0,  # It integrates the acceleration that it is sent, so an allowance would move its target.
)
