"""The MAVLink messages that the simulated autopilot obeys."""

import math
import struct
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.simulation.autopilot.autopilot import Autopilot, Mode
from splatnav_ns.simulation.autopilot.streams import Streams
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.motion import FLIP, Motion, Target
from splatnav_ns.simulation.port import Port

_FORCE = 21196  # MAVLink's password for disarming in the air.
_VISION_FRAMES = (mavlink.MAV_FRAME_LOCAL_NED, mavlink.MAV_FRAME_LOCAL_FRD)


class CommandHandler:
    """Passes setpoints, poses and commands to the autopilot, and answers them."""

    def __init__(self, port: Port, autopilot: Autopilot, streams: Streams, faults: FaultSchedule) -> None:
        self._port, self._autopilot, self._streams, self._faults = port, autopilot, streams, faults
        self._px4 = autopilot.settings.autopilot == "px4"
        self.setpoints = 0
        """How many have arrived."""
        self.commands = 0
        """How many requests to arm, disarm, take off, land or change mode have arrived."""

    def handle(self, message: Any) -> None:
        autopilot = self._autopilot
        if getattr(message, "target_system", 0) not in (0, autopilot.settings.system_id):
            return
        match message.get_type():
            case "SET_POSITION_TARGET_LOCAL_NED" if "setpoint-gap" not in self._faults:
                self.setpoints += 1
                if (target := _read_target(message, autopilot.estimator.estimate)) is not None:
                    autopilot.receive_setpoint(target)
            case "ODOMETRY" if message.frame_id in _VISION_FRAMES:
                w, x, y, z = message.q
                self._receive_pose(message, math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z))
            case "VISION_POSITION_ESTIMATE":
                self._receive_pose(message, message.yaw)
            case "COMMAND_LONG" | "COMMAND_INT":
                result = self._command(message)
                sender = message.get_srcSystem(), message.get_srcComponent()
                self._port.send(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))
            case "PARAM_REQUEST_READ" if message.param_id in autopilot.parameters:
                self._send_parameter(message.param_id)
            case "PARAM_REQUEST_LIST":
                for name in autopilot.parameters:
                    self._send_parameter(name)

    def _receive_pose(self, message: Any, yaw_ned: float) -> None:
        if math.isfinite(message.x + message.y + message.z + yaw_ned):
            self._autopilot.estimator.receive_pose(FLIP * (message.x, message.y, message.z), -yaw_ned)

    def _command(self, message: Any) -> int:
        autopilot = self._autopilot
        first, second, third = np.nan_to_num([message.param1, message.param2, message.param3], posinf=0, neginf=0)
        match message.command:
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                known = self._streams.set_interval(int(first), second / 1e6)
                return mavlink.MAV_RESULT_ACCEPTED if known else mavlink.MAV_RESULT_FAILED
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                known = self._streams.send_once(int(first))
                return mavlink.MAV_RESULT_ACCEPTED if known else mavlink.MAV_RESULT_DENIED
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                refusal = autopilot.request_arming(first == 1, force=second == _FORCE)
            case mavlink.MAV_CMD_DO_SET_MODE:
                number = int(second) << 16 | int(third) << 24 if self._px4 else int(second)
                modes = [mode for mode, known in autopilot.CUSTOM_MODES.items() if known == number]
                usable = int(first) & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED and set(modes) - {Mode.TERMINATED}
                refusal = autopilot.request_mode(modes[0]) if usable else "Unsupported mode"
            case mavlink.MAV_CMD_NAV_LAND:
                refusal = autopilot.request_mode(Mode.LAND)
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                refusal = autopilot.request_takeoff(
                    message.z if message.get_type() == "COMMAND_INT" else message.param7
                )
            case _:
                return mavlink.MAV_RESULT_UNSUPPORTED
        self.commands += 1
        if refusal is None:
            return mavlink.MAV_RESULT_ACCEPTED
        autopilot.notices.append(refusal)
        return mavlink.MAV_RESULT_TEMPORARILY_REJECTED if self._px4 else mavlink.MAV_RESULT_FAILED

    def _send_parameter(self, name: str) -> None:
        parameters = self._autopilot.parameters
        value, kind = parameters[name], mavlink.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int) and self._px4:  # PX4 sends an integer's bytes in the float field.
            value, kind = struct.unpack("<f", struct.pack("<i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
        elif isinstance(value, int):  # ArduPilot converts it, and keeps most in a byte.
            kind = mavlink.MAV_PARAM_TYPE_INT32 if name == "FS_OPTIONS" else mavlink.MAV_PARAM_TYPE_INT8
        index = list(parameters).index(name)
        self._port.send(mavlink.MAVLink_param_value_message(name.encode(), value, kind, len(parameters), index))


def _read_target(message: Any, estimate: Motion) -> Target | None:
    """The target, or None for a frame or a combination of fields that is not supported."""

    def vector(first_bit: int, *values: float) -> Any:
        usable = not message.type_mask >> first_bit & 0b111 and all(map(math.isfinite, values))
        return FLIP * values if usable else None

    def angle(bit: int, value: float, otherwise: float) -> float:
        return -value if not message.type_mask >> bit & 1 and math.isfinite(value) else otherwise

    position = vector(0, message.x, message.y, message.z)
    velocity = vector(3, message.vx, message.vy, message.vz)
    acceleration = vector(6, message.afx, message.afy, message.afz)
    if message.coordinate_frame != mavlink.MAV_FRAME_LOCAL_NED or (position is None and velocity is None):
        return None
    return Target(
        estimate.position if position is None else position,
        angle(10, message.yaw, estimate.yaw),
        np.zeros(3) if velocity is None else velocity,
        np.zeros(3) if acceleration is None else acceleration,
        angle(11, message.yaw_rate, 0.0),
    )
