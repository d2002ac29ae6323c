"""When the simulated autopilot sends what, and who else is heard on its link."""

import math

from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.simulation.autopilot.autopilot import Autopilot
from splatnav_ns.simulation.autopilot.telemetry import Telemetry
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.port import Port

_HEARTBEAT, _CURRENT_MODE = mavlink.MAVLINK_MSG_ID_HEARTBEAT, mavlink.MAVLINK_MSG_ID_CURRENT_MODE
_ODOMETRY, _POSITION = mavlink.MAVLINK_MSG_ID_ODOMETRY, mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED
_ATTITUDE = mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION
_UNCHANGED_MODE_INTERVAL = 0.5  # s. PX4 sends CURRENT_MODE faster only when it changes.
_CHUNK = 50  # Characters in one STATUSTEXT.


class Streams:
    """Sends each message at its rate. The rates are low until a client asks for more, as on a real link."""

    def __init__(self, port: Port, autopilot: Autopilot, faults: FaultSchedule) -> None:
        self._port, self._autopilot, self._faults = port, autopilot, faults
        self._px4 = autopilot.settings.autopilot == "px4"
        self._telemetry = Telemetry(autopilot, faults)
        self._builders = self._telemetry.builders
        self._intervals = {number: 0.1 if number in (_ODOMETRY, _POSITION) else 1.0 for number in self._builders}
        self._due = dict.fromkeys(self._builders, 0.0)
        self._told_mode: tuple[object, float] = (None, -math.inf)
        self._texts = 0
        system = autopilot.settings.system_id
        self._gimbal = mavlink.MAVLink(None, system, mavlink.MAV_COMP_ID_GIMBAL)
        self._second_vehicle = mavlink.MAVLink(None, system + 1, mavlink.MAV_COMP_ID_AUTOPILOT1)

    def set_interval(self, number: int, seconds: float) -> bool:
        """Set a message's interval: negative for never, zero for the default. False if that is refused."""
        if number not in self._builders or (number == _HEARTBEAT and self._px4):
            return False
        self._intervals[number] = math.inf if seconds < 0 else seconds or 1.0
        self._due[number] = math.inf if seconds < 0 else self._telemetry.time
        return True

    def send_once(self, number: int) -> bool:
        """Send a message now. False for an unknown one."""
        if number == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            self._port.send(self._telemetry.version())
            return True
        if number in self._builders:
            self._send(number)
        return number in self._builders

    def update(self, time: float) -> bool | None:
        """Send what is due at `time`. Returns whether a pose got through, or None if none was due."""
        self._telemetry.time = time
        if (rate := self._faults.take("rates-reset")) is not None:
            for number in self._builders.keys() - {_HEARTBEAT, _CURRENT_MODE}:
                self.set_interval(number, 1 / rate if rate else -1.0)
        while self._autopilot.notices:
            self._send_text(self._autopilot.notices.pop(0))
        delivered = {}
        for number, due in self._due.items():
            if time + 1e-6 >= due and (number != _CURRENT_MODE or self._mode_is_news(time)):
                self._due[number] = max(due + self._interval(number), time)
                delivered[number] = self._send(number)
        pose = [delivered.get(number) for number in ((_ODOMETRY,) if self._px4 else (_POSITION, _ATTITUDE))]
        return None if None in pose else all(pose)

    def repeat(self) -> None:
        """Send everything again, so that clients see a live link while the clock stands still."""
        for number, interval in self._intervals.items():
            if math.isfinite(interval):
                self._send(number)

    def _interval(self, number: int) -> float:
        most = self._faults.size("slow-odometry") if number in (_ODOMETRY, _POSITION, _ATTITUDE) else None
        return self._intervals[number] if most is None else max(self._intervals[number], 1 / max(most, 0.1))

    def _mode_is_news(self, time: float) -> bool:
        modes, (told, told_at) = (self._autopilot.mode, self._autopilot.intended), self._told_mode
        if modes == told and time + 1e-6 < told_at + _UNCHANGED_MODE_INTERVAL:
            return False
        self._told_mode = modes, time
        return True

    def _send(self, number: int) -> bool:
        message = self._builders[number]()
        if number == _HEARTBEAT and "gimbal" in self._faults:
            kinds = mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_INVALID
            self._port.send(mavlink.MAVLink_heartbeat_message(*kinds, 0, 0, mavlink.MAV_STATE_ACTIVE, 3), self._gimbal)
        if number == _HEARTBEAT and "second-vehicle" in self._faults:
            self._port.send(message, self._second_vehicle)
        return self._port.send(message)

    def _send_text(self, text: str) -> None:
        """A long text goes in numbered chunks, of which the last is not full."""
        data = text.encode()
        self._texts += 1
        number = self._texts % 65535 + 1 if len(data) >= _CHUNK else 0
        for index in range(len(data) // _CHUNK + 1):
            chunk = data[index * _CHUNK : (index + 1) * _CHUNK]
            self._port.send(mavlink.MAVLink_statustext_message(mavlink.MAV_SEVERITY_CRITICAL, chunk, number, index))
