"""The one place from which setpoints and commands reach the vehicle."""

import copy
import math
from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.vehicle import Command, Setpoint, Vehicle
from splatnav_ns.geometry.headings import upright_transform, wrap, yaw_of
from splatnav_ns.geometry.transforms import invert, transform_points

Result = TypeVar("Result")
Steps: TypeAlias = Generator[None, None, Result]
"""Something that takes time. It yields once per tick, and so never blocks the setpoints."""

_LONGEST_STEP = 0.1  # s. After a late tick the path is played late, so that the setpoint does not leap.
_BLEND_SECONDS, _BLEND_SPEED, _BLEND_TURN_RATE = 0.2, 0.2, math.radians(10)
_TURN_RATE, _TURN_ACCELERATION, _TURN_GAIN = 1.0, 3.0, 2.5
_TRIES, _SECONDS_PER_TRY = 8, 0.4
_SETTLING_SECONDS = 0.3


class Commander:
    """Plays the route, turns the nose, and converts both from the map to the autopilot's frame."""

    def __init__(self, vehicle: Vehicle, track: OdometryTrack, a_max: float) -> None:
        self.vehicle = vehicle
        self.track = track
        self.now = track.latest.time
        self.route = Route(track.latest.position, a_max)
        self.pace = 0.0
        """The pace to bring the route to."""
        self.heading: float | None = None
        """The heading to turn to, in the map. None stops turning."""
        self.yaw, self._yaw_rate = track.latest.yaw, 0.0
        self.streaming = False
        self.modes: tuple[Command | int | None, ...] = ()
        """While we are in control, the modes that the vehicle may be in without anyone else having stepped in."""
        self.setpoints = 0
        self.longest_gap = 0.0
        self._dt = 0.0
        self._last_sent: float | None = None
        self._released = False
        self._T_map_odom = np.eye(4)  # Until the first alignment, the odom frame stands in for the map.

    def begin_tick(self, now: float) -> None:
        self._dt, self.now = min(now - self.now, _LONGEST_STEP), now
        for odometry in self.vehicle.take_odometry():
            self.track.add(odometry)

    def end_tick(self) -> None:
        """Move the setpoint on, and send it."""
        self.route.advance(self._dt, self.pace)
        self._turn()
        if not self.streaming or self._released:
            self._last_sent = None
            return
        setpoint = Setpoint(*self.route.state, self.yaw, self._yaw_rate)
        self.vehicle.send_setpoint(self.now, setpoint.transformed(invert(self._T_map_odom @ self.track.T_odom_local)))
        self.setpoints += 1
        if self._last_sent is not None:
            self.longest_gap = max(self.longest_gap, self.now - self._last_sent)
        self._last_sent = self.now

    def blend_towards(self, T_map_odom: Array) -> None:
        """Take over a little of a correction, so that the setpoint glides."""
        here = self.track.latest.position
        used, yaw = transform_points(self._T_map_odom, here), yaw_of(self._T_map_odom)
        shift, turn = transform_points(T_map_odom, here) - used, wrap(yaw_of(T_map_odom) - yaw)
        shift *= self._dt / max(_BLEND_SECONDS, float(np.linalg.norm(shift)) / _BLEND_SPEED)
        turn *= self._dt / max(_BLEND_SECONDS, abs(turn) / _BLEND_TURN_RATE)
        self._T_map_odom = upright_transform(yaw + turn, here, used + shift)

    def switch_to(self, T_map_odom: Array) -> None:
        """Take over a new alignment at once. The vehicle stays where it is, so the route is dropped."""
        T_new_old = T_map_odom @ invert(self._T_map_odom)
        self.route.rest_at(transform_points(T_new_old, self.route.state.position))
        self.yaw, self.heading = wrap(self.yaw + yaw_of(T_new_old)), None
        self._T_map_odom = T_map_odom

    def shadow(self) -> None:
        """Put the setpoint where the vehicle is, as it must be when control passes to us."""
        pose = self._T_map_odom @ self.track.latest.pose
        self.route.rest_at(pose[:3, 3])
        self.yaw, self._yaw_rate, self.heading = yaw_of(pose), 0.0, None

    def overruled(self) -> Outcome | None:
        """Whether someone else has taken the vehicle. If so, it is released for good."""
        status = self.vehicle.status
        if not self.modes or status.mode in self.modes:
            return None
        self.release()
        said = f" It says: {self.vehicle.notice}." if self.vehicle.notice else ""
        return Outcome(
            "pilot took over", f"The pilot or a failsafe changed the flight mode, so nothing more was sent.{said}"
        )

    def release(self) -> None:
        """Send nothing ever again."""
        self._released, self.streaming, self.modes = True, False, ()

    def successor(self) -> "Commander":
        """Release this commander, whose thread has failed, and return an independent one in the same state."""
        twin = copy.copy(self)
        self.release()
        twin.route, twin.track = copy.copy(self.route), copy.copy(self.track)
        return twin

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> Steps[bool]:
        """Wait for `seconds`, or less if `until` comes true. Returns whether it did."""
        deadline = self.now + seconds
        while not until():
            if self.now >= deadline:
                return False
            yield
        return True

    def request(self, command: Command, done: Callable[[], object], height: float = 0.0) -> Steps[bool]:
        """Ask until the autopilot answers, and return whether `done` came true.

        An accepted command is never repeated, and none is once the mode has changed, for the pilot may have done that.
        """
        mode = self.vehicle.status.mode
        for _ in range(_TRIES):
            if self._released or self.vehicle.status.mode != mode:
                break
            self.vehicle.send_command(command, height)
            if (yield from self.wait(_SECONDS_PER_TRY, done)):
                return True
            if (accepted := self.vehicle.answer(command)) is not None:
                return accepted and (yield from self.wait(_TRIES * _SECONDS_PER_TRY, done))
        return bool(done())

    def request_mode(self, mode: Command) -> Steps[bool]:
        """Leave Offboard for `mode`."""
        self.modes = (*self.modes, mode)
        if not (yield from self.request(mode, lambda: self.vehicle.status.mode == mode)):
            return False
        self.streaming, self.modes = False, (mode,)
        return True

    def brake(self) -> Steps[None]:
        """Come to rest along the path."""
        self.pace, self.heading = 0.0, None
        while not self.route.at_rest or self._yaw_rate:
            yield

    def hand_over(self) -> Steps[str]:
        """Brake, and leave the vehicle safe in the autopilot's care. Returns a sentence on how it was left."""
        if self.vehicle.status.mode == Command.LAND and self.vehicle.status.armed:
            return "The autopilot is landing the vehicle."
        if not self.modes:
            return ""
        yield from self.brake()
        yield from self.wait(_SETTLING_SECONDS)
        if self.vehicle.status.landed and self.vehicle.status.armed:
            yield from self.request(Command.DISARM, lambda: not self.vehicle.status.armed)
        # PX4's Hold may need a global position, which a vehicle indoors lacks. Position mode needs only a local one.
        held = (yield from self.request_mode(Command.HOLD)) or (yield from self.request_mode(Command.POSITION))
        if not self.vehicle.status.armed:
            return "The vehicle is on the ground, disarmed."
        return "The autopilot is holding the vehicle." if held else "The autopilot refused to hold: take over now."

    def _turn(self) -> None:
        error = 0.0 if self.heading is None else wrap(self.heading - self.yaw)
        wanted = min(max(_TURN_GAIN * error, -_TURN_RATE), _TURN_RATE)
        step = _TURN_ACCELERATION * self._dt
        self._yaw_rate = min(max(wanted, self._yaw_rate - step), self._yaw_rate + step)
        self.yaw = wrap(self.yaw + self._yaw_rate * self._dt)
