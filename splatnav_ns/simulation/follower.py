"""Our camera, and optionally our drifting odometry, riding on the vehicle of an autopilot's own simulator (SITL)."""

import math
import time
from collections.abc import Callable
from typing import Any, TextIO

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.autopilot.estimator import DriftingEstimator
from splatnav_ns.simulation.camera import cameras_of
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.frame_server import FrameServer
from splatnav_ns.simulation.motion import FLIP, STEP, Motion
from splatnav_ns.simulation.port import Port
from splatnav_ns.simulation.settings import SimulationSettings
from splatnav_ns.simulation.unmapped import Bodies

_METRES_PER_UNIT = math.radians(1e-7) * 6_371_000  # Of latitude, in MAVLink's units: 11 mm.
_SMOOTHING = 0.1  # The share of each coarse position that is believed over the integrated velocity.
_CLOCK_INTERVAL = 0.01  # s. The true state has no stamp, and takes that of a message sent this often.
_ASK_EVERY = 2.0  # s
_ODOMETRY_SIGMA = 0.02  # Metres, and radians.
_TRUTH_MESSAGES = {
    mavlink.MAV_AUTOPILOT_PX4: mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION,
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: mavlink.MAVLINK_MSG_ID_SIM_STATE,
}


class TruePose:
    """A SITL's true state in our world. Wherever it first is, that is `start`, with the heading `start_yaw`."""

    def __init__(self, start: Array, start_yaw: float) -> None:
        self._start, self._start_yaw = start, start_yaw
        self._origin: tuple[int, int, float] | None = None

    def read(self, message: Any, now: float) -> Motion:
        """From PX4's HIL_STATE_QUATERNION or ArduPilot's SIM_STATE, which tells of the time `now` (s)."""
        if message.get_type() == "SIM_STATE":
            place, velocity = (message.lat_int, message.lon_int, message.alt), (message.vn, message.ve, message.vd)
            quat, rates = (
                (message.q1, message.q2, message.q3, message.q4),
                (message.xgyro, message.ygyro, message.zgyro),
            )
        else:
            place, velocity = (
                (message.lat, message.lon, message.alt / 1e3),
                (message.vx / 100, message.vy / 100, message.vz / 100),
            )
            quat, rates = message.attitude_quaternion, (message.rollspeed, message.pitchspeed, message.yawspeed)
        state = Motion(np.zeros(3), FLIP * velocity, np.multiply(quat, (1.0, *FLIP)), FLIP * rates)
        if self._origin is None:
            self._origin, self._turn, self._position, self._time = place, self._start_yaw - state.yaw, self._start, now
        north, east, up = np.subtract(place, self._origin)
        west = -east * math.cos(math.radians(place[0] / 1e7))
        coarse = self._start + yaw_rotation(self._turn) @ (north * _METRES_PER_UNIT, west * _METRES_PER_UNIT, up)
        state = state.turned(self._turn)
        expected = self._position + state.velocity * min(max(now - self._time, 0.0), 5 * STEP)
        smooth = expected + _SMOOTHING * (coarse - expected)
        self._position, self._time = smooth.clip(coarse - _METRES_PER_UNIT, coarse + _METRES_PER_UNIT), now
        return Motion(self._position, state.velocity, state.quat, state.rates)


class Follower:
    """Listens on `port` to a SITL, films `world` from its true pose, and writes that to `log`.

    With the positioning `odometry` it also stands in for a tracking camera, and sends the autopilot its poses.
    """

    def __init__(
        self,
        world: GaussianMap,
        start: Array,
        settings: SimulationSettings,
        port: Port,
        frames: FrameServer,
        log: TextIO,
        depth_frames: FrameServer | None = None,
    ) -> None:
        self._settings, self._port, self._log = settings, port, log
        self._faults = FaultSchedule(settings.faults)
        self._pose = TruePose(start, settings.start_yaw)
        self._bodies = Bodies(settings.unmapped)
        self._cameras = cameras_of(world, self._bodies, settings, self._faults, frames, depth_frames)
        for camera in self._cameras:
            camera.warm_up(Motion(start, np.zeros(3), np.array([1.0, 0.0, 0.0, 0.0]), np.zeros(3)))
        self._sender = mavlink.MAVLink(None, 0, mavlink.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY)
        self._odometry: DriftingEstimator | None = None
        self._time: float | None = None
        self._asked = self._followed = -math.inf
        log.write("t,x,y,z,yaw,speed\n")

    def run(self, should_stop: Callable[[], bool]) -> None:
        while not should_stop():
            for message in self._port.receive(0.1):
                match message.get_type():
                    case "HEARTBEAT" if message.autopilot in _TRUTH_MESSAGES:
                        self._ask_for_streams(message)
                    case "ATTITUDE":
                        self._time = message.time_boot_ms / 1e3 + _CLOCK_INTERVAL / 2
                    case "HIL_STATE_QUATERNION" | "SIM_STATE" if self._time is not None and message.lat:
                        self._follow(self._time, self._pose.read(message, self._time))

    def _ask_for_streams(self, heartbeat: Any) -> None:
        """Again and again, since a request may come too early, and a ground station may undo it."""
        if time.monotonic() < self._asked + _ASK_EVERY:
            return
        self._asked = time.monotonic()
        system = self._sender.srcSystem = heartbeat.get_srcSystem()
        intervals = {_TRUTH_MESSAGES[heartbeat.autopilot]: STEP, mavlink.MAVLINK_MSG_ID_ATTITUDE: _CLOCK_INTERVAL}
        if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4:  # Costly to decode at its 200 Hz.
            intervals[mavlink.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS] = 1.0
        for number, seconds in intervals.items():
            request = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, number, 1e6 * seconds, 0, 0, 0, 0, 0
            self._port.send(mavlink.MAVLink_command_long_message(system, 1, *request), self._sender)

    def _follow(self, now: float, truth: Motion) -> None:
        if now <= self._followed:
            return
        self._faults.update(now, truth.speed, min(now - self._followed, 5 * STEP))
        self._followed = now
        self._bodies.update(now, self._faults.flown)
        for camera in self._cameras:
            camera.update(now, truth)
        self._log.write(",".join(f"{value:.4f}" for value in (now, *truth.position, truth.yaw, truth.speed)) + "\n")
        if self._settings.positioning == "odometry":
            self._odometry = self._odometry or DriftingEstimator(truth, self._settings, self._faults)
            self._odometry.update(truth, standing=False, armed=False)
            if "estimate-invalid" not in self._faults:
                self._port.send(_odometry_message(now, self._odometry), self._sender)


def _odometry_message(now: float, odometry: DriftingEstimator) -> Any:
    """In the one pair of frames that both firmwares take."""
    state, covariance = odometry.estimate, np.diag(np.full(6, _ODOMETRY_SIGMA**2))[np.triu_indices(6)].tolist()
    return mavlink.MAVLink_odometry_message(
        round(now * 1e6),
        mavlink.MAV_FRAME_LOCAL_FRD,
        mavlink.MAV_FRAME_BODY_FRD,
        *FLIP * (state.position - odometry.first_position),
        (state.quat * (1.0, *FLIP)).tolist(),
        *FLIP * (state.velocity @ state.rotation),
        *FLIP * state.rates,
        covariance,
        covariance,
        odometry.resets % 256,
        mavlink.MAV_ESTIMATOR_TYPE_VIO,
        100,
    )
