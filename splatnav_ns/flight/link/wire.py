"""MAVLink messages to and from one autopilot, through MAVSDK.

All go through its MavlinkDirect plugin, which sends each once. Its Offboard plugin would resend the last setpoint by
itself, and so hide a hung program from the autopilot's failsafe; its Action plugin would repeat a change of mode after
the pilot has taken over; and its Telemetry plugin omits the estimator's reset counter.
"""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import mavsdk
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkMessage

from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4
from splatnav_ns.flight.link.telemetry import Fields

_EXAMPLES = "udpin://0.0.0.0:14540, udpout://HOST:PORT, tcpout://HOST:PORT or serial:///dev/ttyACM0:921600"
_FIRMWARES = {12: PX4, 3: ARDUPILOT}  # MAV_AUTOPILOT
_NO_AUTOPILOT = 8  # What gimbals, cameras and ground stations call themselves.
_MULTIROTORS = (2, 3, 4, 13, 14, 15, 29, 35, 43)  # MAV_TYPE
_ROLL_CALL = 1.5  # s. Every vehicle sends a heartbeat each second.
_POLL_SECONDS = 0.02
# Those that are used, and a few for the log. PX4 sends 300 others a second, which would double the streamer's load.
_MESSAGES = (
    *("HEARTBEAT", "CURRENT_MODE", "SYS_STATUS", "EXTENDED_SYS_STATE", "ESTIMATOR_STATUS", "EKF_STATUS_REPORT"),
    *("ODOMETRY", "ATTITUDE_QUATERNION", "LOCAL_POSITION_NED", "STATUSTEXT", "NAMED_VALUE_INT"),
    *("COMMAND_ACK", "PARAM_VALUE", "AUTOPILOT_VERSION", "POSITION_TARGET_LOCAL_NED", "BATTERY_STATUS", "RC_CHANNELS"),
)

Listener = Callable[[int, int, str, str], None]
"""Told the system, the component, the name and the fields in JSON of each message, either way, on any thread."""

_log = logging.getLogger(__name__)


class MavsdkWire:
    """A `Wire` to the autopilot at `url`: the one with `system_id`, or else the only one.

    Making one waits up to `timeout` seconds for it.
    """

    def __init__(
        self, url: str, timeout: float, system_id: int | None = None, listener: Listener | None = None
    ) -> None:
        self.news = threading.Event()
        """Set whenever a message arrives. Setting it ends a wait in `receive`."""
        self._listener = listener
        self._inbox: deque[tuple[str, str]] = deque(maxlen=5000)
        self._plugins: dict[int, MavlinkDirect] = {}
        self._heartbeats: dict[int, tuple[int, Fields]] = {}
        self.system_id = self.component_id = 0
        mavsdk.log_subscribe(_divert_log)
        configuration = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.COMPANION_COMPUTER)
        self.own_ids = configuration.system_id, configuration.component_id
        self._sdk = mavsdk.Mavsdk(configuration)
        try:
            deadline = time.monotonic() + timeout
            self._open(url, deadline)
            chosen = self._choose(url, system_id, timeout, deadline)
            component_id, heartbeat = self._heartbeats[chosen]
            if heartbeat["autopilot"] not in _FIRMWARES or heartbeat["type"] not in _MULTIROTORS:
                raise SplatNavError(
                    f"The vehicle has MAV_AUTOPILOT {heartbeat['autopilot']} and MAV_TYPE {heartbeat['type']}. "
                    "Connect a multirotor with PX4 or ArduPilot."
                )
        except BaseException:
            self.close()
            raise
        self.firmware = _FIRMWARES[heartbeat["autopilot"]]
        self.system_id, self.component_id = chosen, component_id

    def close(self) -> None:
        self._sdk.destroy()
        mavsdk.log_unsubscribe()

    def send(self, name: str, fields: Fields) -> None:
        text = json.dumps(fields, allow_nan=False)
        with suppress(mavsdk.MavsdkError):
            self._plugins[self.system_id].send_message(MavlinkMessage(name, fields_json=text))
        if self._listener is not None:
            self._listener(*self.own_ids, name, text)

    def receive(self, seconds: float) -> list[tuple[str, Fields]]:
        self.news.wait(seconds)
        self.news.clear()
        messages = []
        while self._inbox:
            name, text = self._inbox.popleft()
            with suppress(ValueError):
                messages.append((name, json.loads(text, strict=False)))
        return messages

    def _open(self, url: str, deadline: float) -> None:
        while (result := self._sdk.add_any_connection(url)) != mavsdk.ConnectionResult.SUCCESS:
            if result == mavsdk.ConnectionResult.CONNECTION_URL_INVALID:
                raise InputError(f"{url!r} is not a vehicle's address. Write it like {_EXAMPLES}.")
            # The streamer of a flight that was killed keeps the port until it has handed the vehicle over.
            if result != mavsdk.ConnectionResult.BIND_ERROR or time.monotonic() > deadline:
                cause = result.name.lower().replace("_", " ")
                raise SplatNavError(
                    f"No vehicle at {url} ({cause}). Check the address, and that no other program has it."
                )
            time.sleep(10 * _POLL_SECONDS)

    def _choose(self, url: str, wanted: int | None, timeout: float, deadline: float) -> int:
        """MAVSDK counts a system as connected on any component's heartbeat, so we wait for the autopilot's own."""
        while wanted not in self._heartbeats and time.monotonic() < deadline:
            self._listen_to_new_systems()
            if wanted is None and self._heartbeats:
                deadline = min(deadline, time.monotonic() + _ROLL_CALL)
            time.sleep(_POLL_SECONDS)
        heard = sorted(self._heartbeats)
        if not heard:
            raise SplatNavError(
                f"No vehicle answered at {url} within {timeout:g} s. Check that it is on and sends MAVLink there."
            )
        if wanted in heard or (wanted is None and len(heard) == 1):
            return wanted or heard[0]
        trouble = "Several vehicles answered" if wanted is None else f"System {wanted} did not answer"
        raise SplatNavError(f"{trouble} at {url}. Give --system-id, with one of: {', '.join(map(str, heard))}.")

    def _listen_to_new_systems(self) -> None:
        if self._sdk.system_count() > len(self._plugins):
            for system in self._sdk.get_systems():
                if (number := system.get_system_id()) and number not in self._plugins:
                    self._plugins[number] = MavlinkDirect(system)
                    for name in _MESSAGES:
                        self._plugins[number].subscribe_message(name, self._arrive, number)

    def _arrive(self, message: MavlinkMessage, system: int) -> None:
        if message.system_id != system:
            return
        name, component, text = message.message_name, message.component_id, message.fields_json
        if self._listener is not None:
            self._listener(system, component, name, text)
        if (system, component) == (self.system_id, self.component_id):  # A tracking camera sends ODOMETRY too.
            self._inbox.append((name, text))
            self.news.set()
        elif name == "HEARTBEAT" and (component == 1 or system not in self._heartbeats):
            fields = json.loads(text)
            if fields["autopilot"] != _NO_AUTOPILOT:
                self._heartbeats[system] = component, fields


def _divert_log(level: object, message: str, file: str | None, line: int) -> bool:
    _log.debug("MAVSDK: %s", message)
    return True
