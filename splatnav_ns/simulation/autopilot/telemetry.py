"""The simulated autopilot's state as MAVLink messages, in NED and FRD axes."""

import math
from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.simulation.autopilot.autopilot import Autopilot
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.motion import FLIP

_CURRENT_MODE_SINCE = (1, 15)
_SENSORS = mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO | mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL
_RADIO = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
_ALWAYS_KNOWN = mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_VELOCITY_VERT | mavlink.ESTIMATOR_POS_VERT_ABS
_UNUSED_CHANNEL = 65535


class Telemetry:
    """Builds each message that this autopilot has, for the moment `time`."""

    def __init__(self, autopilot: Autopilot, faults: FaultSchedule) -> None:
        self._autopilot, self._estimator, self._faults = autopilot, autopilot.estimator, faults
        self._px4 = autopilot.settings.autopilot == "px4"
        self.time = 0.0
        self.builders: dict[int, Callable[[], Any]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: self._system_status,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._landed_state,
            mavlink.MAVLINK_MSG_ID_RC_CHANNELS: self._sticks,
        }
        """By message number. The poses come last, so that a client that acts on one has heard the rest."""
        if not self._px4:
            self.builders[mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT] = self._ekf_status
        else:
            self.builders[mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS] = self._estimator_status
            if autopilot.settings.release >= _CURRENT_MODE_SINCE:
                self.builders[mavlink.MAVLINK_MSG_ID_CURRENT_MODE] = self._current_mode
        self.builders[mavlink.MAVLINK_MSG_ID_ATTITUDE] = self._euler_angles
        self.builders[mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION] = self._attitude
        self.builders[mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED] = self._local_position
        if self._px4:  # ArduPilot does not send it, and so tells nobody of a reset.
            self.builders[mavlink.MAVLINK_MSG_ID_ODOMETRY] = self._odometry

    def version(self) -> Any:
        abilities = mavlink.MAV_PROTOCOL_CAPABILITY_MAVLINK2
        abilities |= mavlink.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_LOCAL_NED
        major, minor = self._autopilot.settings.release
        version = major << 24 | minor << 16 | mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL
        return mavlink.MAVLink_autopilot_version_message(abilities, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 1)

    @property
    def _milliseconds(self) -> int:
        return round(self.time * 1e3)

    def _heartbeat(self) -> Any:
        autopilot = self._autopilot
        flags = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * autopilot.armed
        maker = mavlink.MAV_AUTOPILOT_PX4 if self._px4 else mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        flying = mavlink.MAV_STATE_CRITICAL if autopilot.failsafe else mavlink.MAV_STATE_ACTIVE
        state = flying if autopilot.armed else mavlink.MAV_STATE_STANDBY
        mode = autopilot.CUSTOM_MODES[autopilot.mode]
        return mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_QUADROTOR, maker, flags, mode, state, 3)

    def _current_mode(self) -> Any:
        autopilot = self._autopilot
        numbers = autopilot.CUSTOM_MODES
        return mavlink.MAVLink_current_mode_message(0, numbers[autopilot.mode], numbers[autopilot.intended])

    def _system_status(self) -> Any:
        autopilot = self._autopilot
        sensors = _SENSORS | mavlink.MAV_SYS_STATUS_PREARM_CHECK
        healthy = mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL if "unhealthy" in self._faults else sensors
        sensors |= _RADIO * (autopilot.settings.transmitter != "none")
        healthy |= _RADIO * autopilot.has_sticks
        percent = round(100 * autopilot.battery)
        return mavlink.MAVLink_sys_status_message(sensors, sensors, healthy, 0, 15600, -1, percent, *[0] * 6)

    def _landed_state(self) -> Any:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND if self._autopilot.landed else mavlink.MAV_LANDED_STATE_IN_AIR
        return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_UNDEFINED, state)

    def _sticks(self) -> Any:
        autopilot = self._autopilot
        channels = [1500, 1500, 1000 if autopilot.throttle_down else 1500, 1500] if autopilot.has_sticks else []
        unused = [_UNUSED_CHANNEL] * (18 - len(channels))
        return mavlink.MAVLink_rc_channels_message(self._milliseconds, len(channels), *channels, *unused, 255)

    def _estimator_flags(self) -> int:
        """Both firmwares number them alike."""
        estimator = self._estimator
        return (
            _ALWAYS_KNOWN
            | (mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_REL) * estimator.valid
            | mavlink.ESTIMATOR_POS_HORIZ_ABS * estimator.is_global
            | mavlink.ESTIMATOR_CONST_POS_MODE * (not estimator.valid or (self._px4 and not self._autopilot.armed))
            | mavlink.ESTIMATOR_PRED_POS_HORIZ_REL * estimator.aided
            | mavlink.ESTIMATOR_PRED_POS_HORIZ_ABS * (estimator.aided and estimator.is_global)
        )

    def _estimator_status(self) -> Any:
        stamp, sigma = round(self.time * 1e6), self._estimator.sigma
        return mavlink.MAVLink_estimator_status_message(stamp, self._estimator_flags(), *[0.1] * 6, sigma, sigma)

    def _ekf_status(self) -> Any:
        return mavlink.MAVLink_ekf_status_report_message(self._estimator_flags(), 0.1, 0.1, 0.1, 0.1, 0.0, 0.0)

    def _euler_angles(self) -> Any:
        now = self._estimator.estimate
        R = now.rotation
        angles = math.atan2(R[2, 1], R[2, 2]), math.atan2(R[2, 0], math.hypot(*R[2, 1:])), -now.yaw
        return mavlink.MAVLink_attitude_message(self._milliseconds, *angles, *FLIP * now.rates)

    def _attitude(self) -> Any:
        rates = FLIP * self._estimator.estimate.rates
        return mavlink.MAVLink_attitude_quaternion_message(self._milliseconds, *self._quat(), *rates)

    def _local_position(self) -> Any:
        now = self._estimator.estimate
        return mavlink.MAVLink_local_position_ned_message(
            self._milliseconds, *FLIP * now.position, *FLIP * now.velocity
        )

    def _odometry(self) -> Any:
        now = self._estimator.estimate
        covariance = [math.nan] * 21
        covariance[0] = covariance[6] = covariance[11] = self._estimator.sigma**2
        return mavlink.MAVLink_odometry_message(
            round(self.time * 1e6),
            mavlink.MAV_FRAME_LOCAL_NED,
            mavlink.MAV_FRAME_LOCAL_NED,
            *FLIP * now.position,
            self._quat(),
            *FLIP * now.velocity,
            *FLIP * now.rates,
            covariance,
            [math.nan] * 21,
            self._estimator.resets % 256,
            mavlink.MAV_ESTIMATOR_TYPE_AUTOPILOT,
        )

    def _quat(self) -> list[float]:
        w, x, y, z = self._estimator.estimate.quat.tolist()
        return [w, x, -y, -z]
