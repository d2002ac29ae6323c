"""The link to the autopilot, through MAVSDK.

Setpoints and commands go through its MavlinkDirect plugin, which sends each once. Its Offboard plugin would resend
the last setpoint by itself, and so hide a hung program from the autopilot's failsafe; its Action plugin would repeat
a change of mode after the pilot has taken over; and its Telemetry plugin omits the estimator's reset counter.
"""

import json
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import mavsdk
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage
from mavsdk.plugins.param import Param

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.flight.link.clock import VehicleClock
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4, Firmware
from splatnav_ns.flight.link.lockstep import LOCKSTEP_NAME
from splatnav_ns.flight.link.telemetry import FLIP, Telemetry
from splatnav_ns.flight.vehicle import Command, Odometry, Setpoint, VehicleStatus
from splatnav_ns.geometry.headings import wrap

_EXAMPLES = "udpin://0.0.0.0:14540, udpout://HOST:PORT, tcpout://HOST:PORT or serial:///dev/ttyACM0:921600"
_AUTOPILOT_COMPONENT = 1
_LOCAL_NED = 1
_SET_MESSAGE_INTERVAL = 511
_HEARTBEAT, _SYS_STATUS, _ATTITUDE, _LOCAL_POSITION, _LANDED_STATE, _ODOMETRY = 0, 1, 31, 32, 245, 331
# Only the heartbeat tells of a change of mode, and at its usual 1 Hz we would hear of the pilot a second late.
_STATUS_RATES = {_HEARTBEAT: 10, _SYS_STATUS: 2, _LANDED_STATE: 5}
_POSE_RATE = 50

_log = logging.getLogger(__name__)


class Link:
    """A `Vehicle` at a MAVSDK address. Making one waits up to `timeout` seconds for it, and again for its position."""

    def __init__(self, url: str, timeout: float) -> None:
        self.clock = VehicleClock()
        self.news = threading.Event()
        """Set whenever odometry arrives."""
        mavsdk.log_subscribe(_divert_log)
        component = mavsdk.ComponentType.COMPANION_COMPUTER
        self._sdk = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(component))
        try:
            self._system = self._discover(url, timeout)
            self._system_id = self._system.get_system_id()
            self.autopilot = self._identify()
            self._telemetry = Telemetry(self.autopilot, self.clock, self.news.set)
            self._direct = MavlinkDirect(self._system)
            for name in self._telemetry.handlers:
                self._direct.subscribe_message(name, self._receive)
            self._start_streams(url, timeout)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._sdk.destroy()
        mavsdk.log_unsubscribe()

    @property
    def status(self) -> VehicleStatus:
        return self._telemetry.status

    @property
    def notice(self) -> str:
        return self._telemetry.notice

    @property
    def climbs_by_command(self) -> bool:
        return self.autopilot.climbs_by_command

    def latest_odometry(self) -> Odometry:
        """The newest, for a mission to start from. Call this once."""
        return self.take_odometry()[-1]

    def take_odometry(self) -> list[Odometry]:
        taken = []
        with suppress(IndexError):
            while True:
                taken.append(self._telemetry.odometry.popleft())
        return taken

    def send_setpoint(self, time: float, setpoint: Setpoint) -> None:
        vectors = (FLIP * setpoint.position, FLIP * setpoint.velocity, FLIP * setpoint.acceleration)
        names = ("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz")
        self._send(
            "SET_POSITION_TARGET_LOCAL_NED",
            time_boot_ms=round(time * 1e3) % 2**32,
            coordinate_frame=_LOCAL_NED,
            type_mask=0,
            yaw=wrap(-setpoint.yaw),
            yaw_rate=-float(setpoint.yaw_rate),
            **dict(zip(names, (float(value) for vector in vectors for value in vector), strict=True)),
            **self._address,
        )

    def send_command(self, command: Command, height: float = 0.0) -> None:
        self._telemetry.notice = ""
        self._send_command(*self.autopilot.encode(command, height))

    def answer(self, command: Command) -> bool | None:
        return self._telemetry.answers.get(self.autopilot.encode(command, 0.0)[0])

    def send_horizon(self, horizon: float | None) -> None:
        """Let a lockstep simulator run until `horizon`, or with None on its own."""
        if self.clock.lockstep:
            stamp = round((horizon or 0.0) * 1e3)
            self._send("NAMED_VALUE_INT", time_boot_ms=stamp, name=LOCKSTEP_NAME, value=int(horizon is not None))

    def read_parameter(self, name: str, kind: type) -> float | None:
        """An `int` or `float` parameter, or None if there is no answer. This waits."""
        plugin = Param(self._system)
        try:
            return plugin.get_param_int(name) if kind is int else plugin.get_param_float(name)
        except mavsdk.MavsdkError:
            return None
        finally:
            plugin.destroy()

    def _discover(self, url: str, timeout: float) -> Any:
        result = self._sdk.add_any_connection(url)
        if result == mavsdk.ConnectionResult.CONNECTION_URL_INVALID:
            raise InputError(f"{url!r} is not a vehicle's address. Write it like {_EXAMPLES}.")
        if result != mavsdk.ConnectionResult.SUCCESS:
            cause = result.name.lower().replace("_", " ")
            raise SplatNavError(f"No vehicle at {url} ({cause}). Check the address, and that no other program has it.")
        deadline = time.monotonic() + timeout
        while (system := self._sdk.first_autopilot(0.25)) is None:  # In short waits, so that Ctrl-C is heard.
            if time.monotonic() > deadline:
                raise SplatNavError(
                    f"No vehicle answered at {url} within {timeout:g} s. Check that it is on and sends MAVLink there."
                )
        return system

    def _identify(self) -> Firmware:
        known = {mavsdk.Autopilot.PX4: PX4, mavsdk.Autopilot.ARDUPILOT: ARDUPILOT}
        autopilot, airframe = known.get(self._system.autopilot_type()), self._system.vehicle_type()
        if autopilot is None or airframe != mavsdk.Vehicle.MULTICOPTER:
            found = f"{self._system.autopilot_type().name} {airframe.name}".lower().replace("_", " ")
            raise SplatNavError(f"The vehicle is a {found}. Connect a multirotor with PX4 or ArduPilot.")
        return autopilot

    def _start_streams(self, url: str, timeout: float) -> None:
        poses = (_ODOMETRY,) if self.autopilot is PX4 else (_ATTITUDE, _LOCAL_POSITION)
        for number, rate in (dict.fromkeys(poses, _POSE_RATE) | _STATUS_RATES).items():
            for _ in range(5):
                self._send_command(_SET_MESSAGE_INTERVAL, [float(number), 1e6 / rate, *[0.0] * 5])
                if _wait_for(lambda: _SET_MESSAGE_INTERVAL in self._telemetry.answers, 0.3):
                    break
        if not _wait_for(lambda: self.clock.started and None not in (self.status.mode, self.status.healthy), timeout):
            raise SplatNavError(
                f"The vehicle at {url} reports no local position. Give its estimator one, from visual odometry, "
                "optical flow or motion capture."
            )

    def _receive(self, message: MavlinkMessage, _: object) -> None:
        if message.component_id == _AUTOPILOT_COMPONENT:  # A tracking camera sends ODOMETRY too, in its own frame.
            self._telemetry.handlers[message.message_name](json.loads(message.fields_json))

    @property
    def _address(self) -> dict[str, int]:
        return {"target_system": self._system_id, "target_component": _AUTOPILOT_COMPONENT}

    def _send_command(self, number: int, parameters: list[float]) -> None:
        self._telemetry.answers.pop(number, None)
        named = {f"param{index}": value for index, value in enumerate(parameters, start=1)}
        self._send("COMMAND_LONG", command=number, confirmation=0, **named, **self._address)

    def _send(self, message: str, /, **fields: object) -> None:
        with suppress(mavsdk.MavsdkError):  # A link that is down shows as silence, which the mission deals with.
            self._direct.send_message(MavlinkMessage(message, fields_json=json.dumps(fields, allow_nan=False)))


def _wait_for(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.005)
    return condition()


def _divert_log(level: object, message: str, file: str | None, line: int) -> bool:
    _log.debug("MAVSDK: %s", message)
    return True
