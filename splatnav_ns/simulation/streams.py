"""The telemetry that the simulated autopilot sends, in NED and FRD axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from splatnav_ns.geometry.transforms import quats_to_matrices
from splatnav_ns.simulation.airframe import Motion
from splatnav_ns.simulation.autopilot import Autopilot, Mode
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.port import Port

FLIP = np.array([1.0, -1.0, -1.0])
"""Between z-up and z-down axes, either way."""

PX4_MODES = {Mode.POSITION: (3, 0), Mode.OFFBOARD: (6, 0), Mode.TAKEOFF: (4, 2), Mode.HOLD: (4, 3), Mode.LAND: (4, 6)}
ARDUPILOT_MODES = {Mode.OFFBOARD: 4, Mode.POSITION: 5, Mode.LAND: 9, Mode.HOLD: 17}

_UNKNOWN_COVARIANCE = [math.nan] * 21
_SENSORS = mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO | mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL
_POSE_MESSAGES = (mavlink.MAVLINK_MSG_ID_ODOMETRY, mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED)


class Streams:
    """Sends each message at its rate. The rates are low until a client asks for more, as on a real link."""

    def __init__(self, port: Port, autopilot: Autopilot, faults: FaultSchedule, estimate: Motion) -> None:
        self._port = port
        self._autopilot = autopilot
        self._faults = faults
        self._time, self._estimate, self._resets = 0.0, estimate, 0
        self._builders: dict[int, Callable[[], Any]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: self._system_status,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._landed_state,
            mavlink.MAVLINK_MSG_ID_ATTITUDE: self._euler_angles,
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: self._attitude,
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: self._local_position,
        }
        if autopilot.px4:  # ArduPilot does not send it, and so tells nobody of a reset.
            self._builders[mavlink.MAVLINK_MSG_ID_ODOMETRY] = self._odometry
        self._intervals = {number: 0.1 if number in _POSE_MESSAGES else 1.0 for number in self._builders}
        self._due = dict.fromkeys(self._builders, 0.0)

    def set_interval(self, number: int, seconds: float) -> bool:
        """Set a message's interval: negative for never, zero for the default. False for an unknown message."""
        if number in self._builders:
            self._intervals[number] = math.inf if seconds < 0 else seconds or 1.0
            self._due[number] = math.inf if seconds < 0 else self._time
        return number in self._builders

    def send_once(self, number: int) -> bool:
        """Send a message now. False for an unknown one."""
        if number == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            capabilities = (
                mavlink.MAV_PROTOCOL_CAPABILITY_MAVLINK2 | mavlink.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_LOCAL_NED
            )
            self._port.send(mavlink.MAVLink_autopilot_version_message(capabilities, *[0] * 4, *[[0] * 8] * 3, 0, 0, 1))
            return True
        if number in self._builders:
            self._port.send(self._builders[number]())
        return number in self._builders

    def update(self, time: float, estimate: Motion, resets: int) -> bool:
        """Send what is due at `time`. False if no pose got through."""
        self._time, self._estimate, self._resets = time, estimate, resets
        while self._autopilot.notices:
            text = self._autopilot.notices.pop(0).encode()[:50]
            self._port.send(mavlink.MAVLink_statustext_message(mavlink.MAV_SEVERITY_CRITICAL, text))
        delivered = set()
        for number, build in self._builders.items():
            if time + 1e-6 >= self._due[number]:
                self._due[number] = max(self._due[number] + self._intervals[number], time)
                if self._port.send(build()):
                    delivered.add(number)
        if self._autopilot.px4:
            return mavlink.MAVLINK_MSG_ID_ODOMETRY in delivered
        return delivered >= {mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED, mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION}

    def repeat(self) -> None:
        """Send everything again, so that clients see a live link while the clock stands still."""
        for number in self._builders:
            if math.isfinite(self._intervals[number]):
                self.send_once(number)

    def _heartbeat(self) -> Any:
        autopilot = self._autopilot
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * autopilot.armed
        if autopilot.px4:
            main, sub = PX4_MODES[autopilot.mode]
            maker, mode = mavlink.MAV_AUTOPILOT_PX4, main << 16 | sub << 24
        else:
            maker, mode = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, ARDUPILOT_MODES[autopilot.mode]
        state = mavlink.MAV_STATE_ACTIVE if autopilot.armed else mavlink.MAV_STATE_STANDBY
        return mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_QUADROTOR, maker, flags, mode, state, 3)

    def _system_status(self) -> Any:
        sensors = _SENSORS | mavlink.MAV_SYS_STATUS_PREARM_CHECK
        healthy = mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL if "unhealthy" in self._faults else sensors
        charge = self._faults.size("low-battery")
        percent = 90 if charge is None else min(round(100 * charge), 100)
        return mavlink.MAVLink_sys_status_message(sensors, sensors, healthy, 0, 15600, -1, percent, *[0] * 6)

    def _landed_state(self) -> Any:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND if self._autopilot.landed else mavlink.MAV_LANDED_STATE_IN_AIR
        return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_UNDEFINED, state)

    def _euler_angles(self) -> Any:
        R = quats_to_matrices(self._quat())
        angles = math.atan2(R[2, 1], R[2, 2]), math.atan2(-R[2, 0], math.hypot(*R[2, 1:])), math.atan2(R[1, 0], R[0, 0])
        return mavlink.MAVLink_attitude_message(round(self._time * 1e3), *angles, *FLIP * self._estimate.rates)

    def _attitude(self) -> Any:
        now = self._estimate
        return mavlink.MAVLink_attitude_quaternion_message(round(self._time * 1e3), *self._quat(), *FLIP * now.rates)

    def _local_position(self) -> Any:
        now = self._estimate
        stamp = round(self._time * 1e3)
        return mavlink.MAVLink_local_position_ned_message(stamp, *FLIP * now.position, *FLIP * now.velocity)

    def _odometry(self) -> Any:
        now = self._estimate
        body_velocity = quats_to_matrices(now.quat).T @ now.velocity
        return mavlink.MAVLink_odometry_message(
            round(self._time * 1e6),
            mavlink.MAV_FRAME_LOCAL_NED,
            mavlink.MAV_FRAME_BODY_FRD,
            *FLIP * now.position,
            self._quat(),
            *FLIP * body_velocity,
            *FLIP * now.rates,
            _UNKNOWN_COVARIANCE,
            _UNKNOWN_COVARIANCE,
            self._resets % 256,
            mavlink.MAV_ESTIMATOR_TYPE_AUTOPILOT,
        )

    def _quat(self) -> list[float]:
        w, x, y, z = self._estimate.quat
        return [w, x, -y, -z]
