"""The MAVLink messages that the simulated autopilot obeys."""

import math
import struct
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from splatnav_ns.simulation.airframe import Motion, Target
from splatnav_ns.simulation.autopilot import GUIDED_TIMEOUT_SECONDS, OFFBOARD_LOSS_SECONDS, Autopilot, Mode
from splatnav_ns.simulation.port import Port
from splatnav_ns.simulation.streams import ARDUPILOT_MODES, FLIP, PX4_MODES, Streams

_PX4_PARAMETERS = {
    "COM_OF_LOSS_T": OFFBOARD_LOSS_SECONDS,
    "COM_OBL_RC_ACT": 5,
    "COM_RC_OVERRIDE": 3,
    "MIS_TAKEOFF_ALT": 1.0,
}
_ARDUPILOT_PARAMETERS = {"GUID_TIMEOUT": GUIDED_TIMEOUT_SECONDS}


class CommandHandler:
    """Passes setpoints and commands to the autopilot, and answers them."""

    def __init__(self, port: Port, autopilot: Autopilot, streams: Streams) -> None:
        self._port = port
        self._autopilot = autopilot
        self._streams = streams
        self._parameters = _PX4_PARAMETERS if autopilot.px4 else _ARDUPILOT_PARAMETERS
        self.setpoints = 0
        """How many have arrived."""
        self.commands = 0
        """How many requests to arm, disarm, take off, land or change mode have arrived."""

    def handle(self, message: Any, estimate: Motion) -> None:
        if getattr(message, "target_system", 0) not in (0, 1):
            return
        match message.get_type():
            case "SET_POSITION_TARGET_LOCAL_NED":
                self.setpoints += 1
                if (target := _read_target(message, estimate)) is not None:
                    self._autopilot.receive_setpoint(target)
            case "COMMAND_LONG" | "COMMAND_INT":
                result = self._command(message)
                sender = message.get_srcSystem(), message.get_srcComponent()
                self._port.send(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))
            case "PARAM_REQUEST_READ" if message.param_id in self._parameters:
                self._send_parameter(message.param_id)
            case "PARAM_REQUEST_LIST":
                for name in self._parameters:
                    self._send_parameter(name)

    def _command(self, message: Any) -> int:
        autopilot = self._autopilot
        if not (math.isfinite(message.param1) and math.isfinite(message.param2)):
            message.param1, message.param2 = np.nan_to_num([message.param1, message.param2])
        match message.command:
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                known = self._streams.set_interval(int(message.param1), message.param2 / 1e6)
                return mavlink.MAV_RESULT_ACCEPTED if known else mavlink.MAV_RESULT_DENIED
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                known = self._streams.send_once(int(message.param1))
                return mavlink.MAV_RESULT_ACCEPTED if known else mavlink.MAV_RESULT_DENIED
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                refusal = autopilot.request_arming(message.param1 == 1)
            case mavlink.MAV_CMD_DO_SET_MODE:
                mode = self._read_mode(message)
                refusal = "Unsupported mode" if mode is None else autopilot.request_mode(mode)
            case mavlink.MAV_CMD_NAV_LAND:
                refusal = autopilot.request_mode(Mode.LAND)
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                height = message.z if message.get_type() == "COMMAND_INT" else message.param7
                refusal = autopilot.request_takeoff(_PX4_PARAMETERS["MIS_TAKEOFF_ALT"] if autopilot.px4 else height)
            case _:
                return mavlink.MAV_RESULT_UNSUPPORTED
        self.commands += 1
        if refusal is None:
            return mavlink.MAV_RESULT_ACCEPTED
        autopilot.notices.append(refusal)
        return mavlink.MAV_RESULT_TEMPORARILY_REJECTED if autopilot.px4 else mavlink.MAV_RESULT_FAILED

    def _read_mode(self, message: Any) -> Mode | None:
        if not int(message.param1) & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
            return None
        if self._autopilot.px4:
            wanted = (message.param2, np.nan_to_num(message.param3))
            return next((mode for mode, numbers in PX4_MODES.items() if numbers == wanted), None)
        return next((mode for mode, number in ARDUPILOT_MODES.items() if number == message.param2), None)

    def _send_parameter(self, name: str) -> None:
        value, kind = self._parameters[name], mavlink.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int):  # PX4 sends an integer's bytes in the float field.
            value, kind = struct.unpack("<f", struct.pack("<i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
        index = list(self._parameters).index(name)
        self._port.send(mavlink.MAVLink_param_value_message(name.encode(), value, kind, len(self._parameters), index))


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
