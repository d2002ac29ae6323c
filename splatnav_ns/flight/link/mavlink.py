"""What is said to an autopilot, and when. The messages travel over a `Wire`."""

import math
import struct
import time
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.link.failsafes import DAMPING_PARAMETER, parameter_names
from splatnav_ns.flight.link.firmware import POSE_RATE, PX4, Firmware, Stream
from splatnav_ns.flight.link.lockstep import LOCKSTEP_NAME
from splatnav_ns.flight.link.telemetry import FLIP, Fields, Telemetry
from splatnav_ns.flight.vehicle import Concern, MapPose, Odometry, Request, Setpoint, Traits, VehicleLink, VehicleStatus
from splatnav_ns.geometry.headings import wrap

_LOCAL_NED = 1
_SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE = 511, 512
_AUTOPILOT_VERSION = 148
_ACCEPTED, _IN_PROGRESS = 0, 5
_INT32 = 6  # MAV_PARAM_TYPE_INT32
_TRIES, _REAL_SECONDS_PER_TRY = 5, 0.4
_REPEAT_SECONDS = 0.4  # Between two tries of a request, on the vehicle's clock.
_RATE_SECONDS, _LEAST_SHARE = 0.5, 0.5


class Wire(Protocol):
    """Messages to and from one autopilot, by name and fields."""

    firmware: Firmware
    system_id: int
    component_id: int
    own_ids: tuple[int, int]
    """Our system and component."""

    def send(self, name: str, fields: Fields) -> None:
        """Send a message once. A link that is down raises nothing, and shows as silence."""

    def receive(self, seconds: float) -> list[tuple[str, Fields]]:
        """All that has arrived. Waits up to `seconds` if there is nothing."""


class MavlinkLink(VehicleLink):
    """A link to PX4 or ArduPilot, for one thread. Making one waits up to `timeout` seconds for its position."""

    def __init__(self, wire: Wire, timeout: float) -> None:
        super().__init__()
        self.parameters: dict[str, float] = {}
        self.concerns: list[Concern] = []
        """About the telemetry that was refused."""
        self._wire, self._firmware = wire, wire.firmware
        self._telemetry = Telemetry(wire.firmware, self.clock)
        self._handlers = self._telemetry.handlers | {
            "COMMAND_ACK": self._acknowledgement,
            "PARAM_VALUE": self._parameter,
            "AUTOPILOT_VERSION": self._version,
        }
        self._answers: dict[int, bool] = {}
        self._streams: list[Stream] = []
        self._request: Request | None = None
        self._heard = self._asked_at = -math.inf
        self._counted = math.inf, 0
        self._release = ""
        self._start_streams()
        self._read_parameters(parameter_names(wire.firmware))
        self._await_position(timeout)
        self._counted = self.clock.now(), self._telemetry.poses
        self.traits = Traits(
            autopilot=wire.firmware.name,
            name=f"{wire.firmware.name}{self._release} (system {wire.system_id})",
            takes_commands=True,
            climbs_by_command=wire.firmware.climbs_by_command,
            setpoint_timeout=self.parameters.get(wire.firmware.timeout_parameter, wire.firmware.stock_timeout),
            lag=wire.firmware.lag,
            damping=self.parameters.get(DAMPING_PARAMETER, 0.0),
        )

    @property
    def status(self) -> VehicleStatus:
        return self._telemetry.status

    @property
    def heard(self) -> float:
        return self._heard

    def wait(self, seconds: float) -> None:
        mode_reports, messages = self._telemetry.mode_reports, self._wire.receive(seconds)
        for name, fields in messages:
            if (handler := self._handlers.get(name)) is not None:
                handler(fields)
        if messages and self.clock.started:
            self._heard = self.clock.now()
            self._keep_rates(self._heard)
            if self._telemetry.mode_reports != mode_reports:
                self._send_request(self._heard)

    def take_odometry(self) -> list[Odometry]:
        waiting = self._telemetry.odometry
        return [waiting.popleft() for _ in range(len(waiting))]

    def send_setpoint(self, time: float, setpoint: Setpoint) -> None:
        numbers = (FLIP * np.array([setpoint.position, setpoint.velocity, setpoint.acceleration])).ravel().tolist()
        fields = dict(zip(("x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz"), numbers, strict=True))
        fields |= {"yaw": float(wrap(-setpoint.yaw)), "yaw_rate": -float(setpoint.yaw_rate)}
        header = {"time_boot_ms": round(time * 1e3) % 2**32, "coordinate_frame": _LOCAL_NED, "type_mask": 0}
        self._wire.send("SET_POSITION_TARGET_LOCAL_NED", header | fields | self._address)

    def ask(self, request: Request | None) -> None:
        self._request, self._asked_at = request, -math.inf

    def send_pose(self, pose: MapPose) -> None:
        """The map's x axis stands for north."""
        rotation, flip = FLIP[:, None] * pose.T_map_body[:3, :3] * FLIP, np.tile(FLIP, 2)
        fields: Fields = dict(zip("xyz", (FLIP * pose.T_map_body[:3, 3]).tolist(), strict=True))
        fields |= {
            "usec": round(pose.time * 1e6),
            "roll": math.atan2(rotation[2, 1], rotation[2, 2]),
            "pitch": math.atan2(-rotation[2, 0], math.hypot(*rotation[2, 1:])),
            "yaw": math.atan2(rotation[1, 0], rotation[0, 0]),
            "covariance": (flip[:, None] * pose.covariance * flip)[np.triu_indices(6)].tolist(),
            "reset_counter": 0,
        }
        self._wire.send("VISION_POSITION_ESTIMATE", fields)

    def grant(self, horizon: float | None) -> None:
        if self.clock.lockstep:
            stamp, value = round((horizon or 0.0) * 1e3), int(horizon is not None)
            self._wire.send("NAMED_VALUE_INT", {"time_boot_ms": stamp, "name": LOCKSTEP_NAME, "value": value})

    def _send_request(self, now: float) -> None:
        """Only ever just after the autopilot has told its mode: a command on older news could replace the pilot's."""
        request = self._request
        if request is None or self.status.mode != request.mode:
            self._request = None
        elif now >= self._asked_at + _REPEAT_SECONDS:
            self._asked_at = now
            self._send_command(*self._firmware.encode(request.command, request.height))

    def _acknowledgement(self, fields: Fields) -> None:
        number, request = fields["command"], self._request
        addressee = fields.get("target_system", 0), fields.get("target_component", 0)
        ours = all(each in (0, own) for each, own in zip(addressee, self._wire.own_ids, strict=True))
        if not ours or fields["result"] == _IN_PROGRESS:
            return
        self._answers[number] = fields["result"] == _ACCEPTED
        if request and math.isfinite(self._asked_at) and number == self._firmware.encode(request.command, 0.0)[0]:
            self._request = None
            self._telemetry.update(answer=(request, self._answers[number]))

    def _keep_rates(self, now: float) -> None:
        """A ground station on the same link may set them back, as MAVProxy does every few seconds."""
        since, poses = self._counted
        if now >= since + _RATE_SECONDS:
            self._counted = now, self._telemetry.poses
            if self._telemetry.poses - poses < _LEAST_SHARE * POSE_RATE * (now - since):
                for stream in self._streams:
                    self._send_command(_SET_MESSAGE_INTERVAL, [stream.number, 1e6 / stream.rate])

    def _start_streams(self) -> None:
        self._send_command(_REQUEST_MESSAGE, [_AUTOPILOT_VERSION])
        for stream in self._firmware.streams:
            if not self._start_stream(stream):
                self.concerns.append(Concern(f"The autopilot would not send {stream.name} at {stream.rate:g} Hz."))
        if not any(map(self._start_stream, self._firmware.mode_streams)):
            remedy = " PX4 1.15 and later do." if self._firmware is PX4 else ""
            text = "The autopilot does not tell its mode at once, so a takeover may be seen a second late."
            self.concerns.append(Concern(text + remedy))

    def _start_stream(self, stream: Stream) -> bool:
        for _ in range(_TRIES):
            self._send_command(_SET_MESSAGE_INTERVAL, [stream.number, 1e6 / stream.rate])
            if self._wait_until(lambda: _SET_MESSAGE_INTERVAL in self._answers, _REAL_SECONDS_PER_TRY):
                break
        if self._answers.get(_SET_MESSAGE_INTERVAL, True):  # One that went unanswered is worth asking for again.
            self._streams.append(stream)
        return self._answers.get(_SET_MESSAGE_INTERVAL, False)

    def _read_parameters(self, names: Sequence[str]) -> None:
        """One that a version lacks gets no answer. The last is in all, and its answer ends the wait for the others."""
        *others, last = names
        for _ in range(_TRIES):
            known = self.parameters.pop(last, None)
            for name in (*(name for name in others if name not in self.parameters), last):
                self._wire.send("PARAM_REQUEST_READ", {"param_id": name, "param_index": -1} | self._address)
            if not self._wait_until(lambda: last in self.parameters, _REAL_SECONDS_PER_TRY) and known is not None:
                self.parameters[last] = known

    def _parameter(self, fields: Fields) -> None:
        value = fields["param_value"]
        if value is not None:
            if self._firmware is PX4 and fields["param_type"] == _INT32:  # It sends an integer's bytes in the float.
                value = struct.unpack("<i", struct.pack("<f", value))[0]
            self.parameters[fields["param_id"]] = value

    def _version(self, fields: Fields) -> None:
        if version := fields["flight_sw_version"]:
            self._release = " {}.{}.{}".format(*version.to_bytes(4, "big"))

    def _await_position(self, timeout: float) -> None:
        def ready() -> bool:
            known = self.clock.started and self._telemetry.knows_if_armed
            return known and None not in (self.status.mode, self.status.healthy)

        if not self._wait_until(ready, timeout):
            origin = "" if self._firmware is PX4 else " Without GPS, also set its origin."
            raise SplatNavError(
                "The vehicle reports no local position. Give its estimator one, from visual odometry, optical flow "
                f"or motion capture.{origin}{self.status.said}"
            )

    def _wait_until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self.wait(0.02)
        return condition()

    @property
    def _address(self) -> Fields:
        return {"target_system": self._wire.system_id, "target_component": self._wire.component_id}

    def _send_command(self, number: int, parameters: Sequence[float]) -> None:
        self._answers.pop(number, None)
        named = {f"param{index}": float(value) for index, value in enumerate((*parameters, *[0] * 7)[:7], start=1)}
        self._wire.send("COMMAND_LONG", {"command": number, "confirmation": 0} | named | self._address)
