"""MAVLink messages from the autopilot, turned into odometry and status. NED and FRD axes end here."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.link.clock import VehicleClock
from splatnav_ns.flight.link.firmware import Firmware
from splatnav_ns.flight.link.lockstep import LOCKSTEP_NAME
from splatnav_ns.flight.vehicle import Odometry, VehicleStatus
from splatnav_ns.geometry.transforms import quats_to_matrices

FLIP = np.array([1.0, -1.0, -1.0])
"""Between z-down and z-up axes, either way."""

_LOCAL_FRAMES = (1, 20)  # MAV_FRAME_LOCAL_NED and MAV_FRAME_LOCAL_FRD
_BODY_FRAME = 12  # MAV_FRAME_BODY_FRD
_ARMED = 128
_ON_GROUND = 1
_IN_PROGRESS = 5
_WARNING = 4
_VITAL_SENSORS = 1 | 2 | 1 << 21  # Gyroscope, accelerometer and attitude estimate.
_PREARM_CHECK = 1 << 28
_OLDEST_ATTITUDE = 0.05  # s

Fields = dict[str, Any]


class Telemetry:
    """The vehicle's state. One thread feeds `handle`, and any may read."""

    def __init__(self, autopilot: Firmware, clock: VehicleClock, on_odometry: Callable[[], None]) -> None:
        self.status = VehicleStatus()
        self.odometry: deque[Odometry] = deque(maxlen=500)
        self.answers: dict[int, bool] = {}
        """Whether each command was accepted, by its number."""
        self.notice = ""
        self._autopilot = autopilot
        self._clock = clock
        self._on_odometry = on_odometry
        self._attitude: tuple[float, Array] | None = None
        self._sends_odometry = False
        self._latest = -math.inf
        self.handlers: dict[str, Callable[[Fields], None]] = {
            "HEARTBEAT": self._heartbeat,
            "SYS_STATUS": self._system_status,
            "EXTENDED_SYS_STATE": self._landed_state,
            "ODOMETRY": self._odometry,
            "ATTITUDE_QUATERNION": self._attitude_quaternion,
            "LOCAL_POSITION_NED": self._local_position,
            "COMMAND_ACK": self._acknowledgement,
            "STATUSTEXT": self._text,
            "NAMED_VALUE_INT": self._named_value,
        }

    def _heartbeat(self, fields: Fields) -> None:
        mode = self._autopilot.decode_mode(fields["custom_mode"])
        self.status = replace(self.status, mode=mode, armed=bool(fields["base_mode"] & _ARMED))

    def _system_status(self, fields: Fields) -> None:
        # PX4 judges its arming checks for the current mode, which indoors may fail where Offboard's would pass. So
        # there the request to arm decides.
        vital = _VITAL_SENSORS | (_PREARM_CHECK if self._autopilot.climbs_by_command and not self.status.armed else 0)
        failing = fields["onboard_control_sensors_enabled"] & ~fields["onboard_control_sensors_health"] & vital
        percent = fields["battery_remaining"]
        self.status = replace(self.status, healthy=not failing, battery=percent / 100 if 0 <= percent <= 100 else None)

    def _landed_state(self, fields: Fields) -> None:
        state = fields["landed_state"]
        self.status = replace(self.status, landed=state == _ON_GROUND if state else None)

    def _odometry(self, fields: Fields) -> None:
        rotation = _rotation(fields["q"])
        if fields["frame_id"] in _LOCAL_FRAMES and rotation is not None:
            self._sends_odometry = True
            velocity = _vector(fields, "vx", "vy", "vz")
            if fields["child_frame_id"] == _BODY_FRAME:
                velocity = rotation @ velocity
            position = _vector(fields, "x", "y", "z")
            self._publish(
                Odometry(fields["time_usec"] / 1e6, position, velocity, rotation, fields.get("reset_counter"))
            )

    def _attitude_quaternion(self, fields: Fields) -> None:
        if not self._sends_odometry and (rotation := _rotation([fields[f"q{i}"] for i in (1, 2, 3, 4)])) is not None:
            self._attitude = fields["time_boot_ms"] / 1e3, rotation

    def _local_position(self, fields: Fields) -> None:
        time = fields["time_boot_ms"] / 1e3
        if not self._sends_odometry and self._attitude and abs(time - self._attitude[0]) <= _OLDEST_ATTITUDE:
            position, velocity = _vector(fields, "x", "y", "z"), _vector(fields, "vx", "vy", "vz")
            self._publish(Odometry(time, position, velocity, self._attitude[1]))

    def _publish(self, odometry: Odometry) -> None:
        if np.isfinite(odometry.position + odometry.velocity).all():
            if odometry.time > self._latest:
                self._latest = odometry.time
                self.odometry.append(odometry)
            self._clock.observe(odometry.time)
            self._on_odometry()

    def _acknowledgement(self, fields: Fields) -> None:
        if fields["result"] != _IN_PROGRESS:
            self.answers[fields["command"]] = fields["result"] == 0

    def _text(self, fields: Fields) -> None:
        if fields["severity"] <= _WARNING:
            self.notice = str(fields["text"]).strip()

    def _named_value(self, fields: Fields) -> None:
        if fields["name"] == LOCKSTEP_NAME:
            self._clock.lockstep = True


def _vector(fields: Fields, *names: str) -> Array:
    return FLIP * np.array([fields[name] for name in names], dtype=np.float64)  # JSON's null becomes NaN.


def _rotation(quat: list[float | None]) -> Array | None:
    values = np.array(quat, dtype=np.float64) * (1.0, *FLIP)
    return quats_to_matrices(values) if 0.5 < np.linalg.norm(values) < 2.0 else None
