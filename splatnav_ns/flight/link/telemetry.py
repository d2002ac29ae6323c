"""MAVLink messages from the autopilot, turned into odometry and status. NED and FRD axes end here."""

import math
import re
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.link.firmware import PX4, Firmware
from splatnav_ns.flight.link.lockstep import LOCKSTEP_NAME
from splatnav_ns.flight.vehicle import Command, Odometry, VehicleStatus
from splatnav_ns.geometry.transforms import quats_to_matrices

FLIP = np.array([1.0, -1.0, -1.0])
"""Between z-down and z-up axes, either way."""

INVALID = "the autopilot has no valid position"
UNAIDED = "the autopilot's estimator has lost its source of position"

_LOCAL_FRAMES = (1, 20)  # MAV_FRAME_LOCAL_NED and MAV_FRAME_LOCAL_FRD
_BODY_FRAME = 12  # MAV_FRAME_BODY_FRD
_ARMED = 128
_CRITICAL = 5  # MAV_STATE_CRITICAL
_ON_GROUND = 1
_VITAL_SENSORS = 1 | 2 | 1 << 21  # Gyroscope, accelerometer and attitude estimate.
_PREARM_CHECK = 1 << 28
_LOCAL_POSITION, _GLOBAL_POSITION, _AIDED = 8, 16, 256 | 512  # ESTIMATOR_STATUS_FLAGS
_POSITION_VARIANCES = (0, 6, 11)  # In the upper triangle of a 6x6 covariance.
_OLDEST_ATTITUDE = 0.05  # s

Fields = dict[str, Any]

_WARNING = 4  # MAV_SEVERITY_WARNING. Lower numbers are worse.
_KEPT, _KEPT_SECONDS = 3, 15.0


class Notices:
    def __init__(self) -> None:
        self._entries: deque[tuple[float, int, str]] = deque(maxlen=10 * _KEPT)

    def add(self, time: float, severity: int, text: str, text_id: int = 0, chunk: int = 0) -> None:
        """Take in one STATUSTEXT. The chunks of a long text share an id, and are numbered from zero."""
        if severity > _WARNING:
            return
        if not (text_id and chunk):
            self._entries.append((time, text_id, text))
            return
        for index, (began, known_id, start) in reversed(list(enumerate(self._entries))):
            if known_id == text_id:  # The tail of a text whose start was lost would mean nothing.
                self._entries[index] = began, text_id, start + text
                return

    def recent(self, now: float) -> tuple[str, ...]:
        """The last few different ones, oldest first."""
        texts = [re.sub(r"\s+", " ", text).strip() for time, _, text in self._entries if time > now - _KEPT_SECONDS]
        return tuple(reversed([text for text in dict.fromkeys(reversed(texts)) if text][:_KEPT]))


class Telemetry:
    """The vehicle's state, as `handlers` are told it."""

    def __init__(self, firmware: Firmware, clock: VehicleClock) -> None:
        self.status = VehicleStatus(can_hold=None if firmware is PX4 else True)
        self.odometry: deque[Odometry] = deque(maxlen=500)
        self.knows_if_armed = False
        """Only a heartbeat says so, and the mode may come up to a second before the first."""
        self.poses = self.mode_reports = 0
        """How many of each have arrived."""
        self._firmware = firmware
        self._clock = clock
        self._notices = Notices()
        self._attitude: tuple[float, Array] | None = None
        self._sends_odometry = self._sends_intention = self._was_aided = False
        self._latest = -math.inf
        self.handlers: dict[str, Callable[[Fields], None]] = {
            "HEARTBEAT": self._heartbeat,
            "CURRENT_MODE": self._current_mode,
            "SYS_STATUS": self._system_status,
            "EXTENDED_SYS_STATE": self._landed_state,
            "ESTIMATOR_STATUS": self._estimator_status,
            "EKF_STATUS_REPORT": self._estimator_status,
            "ODOMETRY": self._odometry,
            "ATTITUDE_QUATERNION": self._attitude_quaternion,
            "LOCAL_POSITION_NED": self._local_position,
            "STATUSTEXT": self._text,
            "NAMED_VALUE_INT": self._named_value,
        }

    def update(self, **changes: Any) -> None:
        if any(getattr(self.status, name) != value for name, value in changes.items()):
            self.status = replace(self.status, **changes)

    def _heartbeat(self, fields: Fields) -> None:
        known = self._sends_intention and self._firmware.decode_mode(fields["custom_mode"]) == self.status.mode
        failsafe = self.status.failsafe if known else fields.get("system_status") == _CRITICAL
        self._report_mode(fields["custom_mode"], failsafe)
        self.knows_if_armed = True
        self.update(armed=bool(fields["base_mode"] & _ARMED), notices=self._notices.recent(self._time))

    def _current_mode(self, fields: Fields) -> None:
        intended = fields["intended_custom_mode"]  # Zero stands for not said.
        self._sends_intention = bool(intended)
        self._report_mode(
            fields["custom_mode"], intended != fields["custom_mode"] if intended else self.status.failsafe
        )

    def _report_mode(self, custom_mode: int, failsafe: bool) -> None:
        mode = self._firmware.decode_mode(custom_mode)
        left = self.status.mode == Command.OFFBOARD and mode != Command.OFFBOARD
        self.update(mode=mode, failsafe=failsafe, offboard_exits=self.status.offboard_exits + left)
        self.mode_reports += 1

    def _system_status(self, fields: Fields) -> None:
        # PX4 judges its arming checks for the current mode, which indoors may fail where Offboard's would pass. So
        # there the request to arm decides.
        vital = _VITAL_SENSORS | (0 if self._firmware is PX4 or self.status.armed else _PREARM_CHECK)
        failing = fields["onboard_control_sensors_enabled"] & ~fields["onboard_control_sensors_health"] & vital
        percent = fields["battery_remaining"]
        self.update(healthy=not failing, battery=percent / 100 if 0 <= percent <= 100 else None)

    def _landed_state(self, fields: Fields) -> None:
        state = fields["landed_state"]
        self.update(landed=state == _ON_GROUND if state else None)

    def _estimator_status(self, fields: Fields) -> None:
        """PX4 calls its position valid through five seconds of dead reckoning, but says at once that it is unaided."""
        flags = fields["flags"]
        aided = bool(flags & _AIDED)
        self._was_aided = aided or (self._was_aided and self.status.armed)
        # On optical flow ArduPilot has a position only once armed, and until then says that it will.
        valid = flags & (_LOCAL_POSITION | _GLOBAL_POSITION) or (aided and not self.status.armed)
        self.update(estimate_fault=INVALID if not valid else UNAIDED if self._was_aided and not aided else None)
        if self._firmware is PX4:
            self.update(can_hold=bool(flags & _GLOBAL_POSITION))

    def _odometry(self, fields: Fields) -> None:
        rotation = _rotation(fields["q"])
        if fields["frame_id"] in _LOCAL_FRAMES and rotation is not None:
            self._sends_odometry = True
            velocity = _vector(fields, "vx", "vy", "vz")
            if fields["child_frame_id"] == _BODY_FRAME:
                velocity = rotation @ velocity
            time, position = fields["time_usec"] / 1e6, _vector(fields, "x", "y", "z")
            variance = _largest_variance(fields.get("pose_covariance"))
            self._publish(Odometry(time, position, velocity, rotation, fields.get("reset_counter"), variance))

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
                self.poses += 1
            self._clock.observe(odometry.time)

    def _text(self, fields: Fields) -> None:
        text = str(fields["text"])
        self._notices.add(self._time, fields["severity"], text, fields.get("id", 0), fields.get("chunk_seq", 0))
        self.update(notices=self._notices.recent(self._time))
        # With heartbeats alone, a failsafe that clears itself within a second shows only in this.
        if text.startswith("Failsafe activated") and self.status.mode == Command.OFFBOARD and not self._sends_intention:
            self.update(failsafe=True, offboard_exits=self.status.offboard_exits + 1)

    def _named_value(self, fields: Fields) -> None:
        if fields["name"] == LOCKSTEP_NAME:
            self._clock.lockstep = True
            if self.poses:
                self._clock.observe(fields["time_boot_ms"] / 1e3)

    @property
    def _time(self) -> float:
        return max(self._clock.stamp, 0.0)


def _vector(fields: Fields, *names: str) -> Array:
    return FLIP * np.array([fields[name] for name in names], dtype=np.float64)  # JSON's null becomes NaN.


def _rotation(quat: list[float | None]) -> Array | None:
    values = np.array(quat, dtype=np.float64) * (1.0, *FLIP)
    return quats_to_matrices(values) if 0.5 < np.linalg.norm(values) < 2.0 else None


def _largest_variance(triangle: list[float | None] | None) -> float | None:
    variances = [triangle[index] for index in _POSITION_VARIANCES] if triangle else []
    return max((each for each in variances if each is not None and math.isfinite(each)), default=None)
