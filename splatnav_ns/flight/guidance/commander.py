"""The one place from which a mission moves the vehicle."""

import copy
import math
from collections.abc import Callable, Generator
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.drag import DragEstimator
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.guidance.playback import Cue, Playback
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.vehicle import Command, MapPose, Mode, Request, Traits, VehicleStatus
from splatnav_ns.geometry.headings import upright_transform, wrap, yaw_of
from splatnav_ns.geometry.transforms import invert, transform_points

Result = TypeVar("Result")
Steps: TypeAlias = Generator[None, None, Result]
"""Something that takes time. It yields once per tick, and so never blocks the setpoints."""

_LONGEST_BLEND = 0.1  # s. A late tick takes over no more of a correction than this would.
_BLEND_SECONDS, _BLEND_SPEED, _BLEND_TURN_RATE = 0.2, 0.2, math.radians(10)
_URGENT_BLEND_SECONDS = 0.7  # A large correction decays at least this fast, for the vehicle is off its path.
_ANSWER_SECONDS = 6.0  # With heartbeats at 1 Hz, each try takes a second.
_NOTICE_SECONDS = 0.3  # The reason for a refusal may follow it.
_BELOW_THE_FLOOR = np.array([0.0, 0.0, -0.15])  # PX4 takes off on any setpoint above its estimate, noise included.


class Controls(Protocol):
    """The streamer, as a commander sees it. Nothing here waits."""

    @property
    def traits(self) -> Traits: ...

    @property
    def status(self) -> VehicleStatus: ...

    def follow(self, cue: Cue) -> None: ...


class Commander:
    """Steers the playback, keeps its frame aligned with the autopilot's, and asks for modes.

    Until the first alignment, the odom frame stands in for the map.
    """

    def __init__(
        self, controls: Controls, track: OdometryTrack, playback: Playback, T_map_odom: Array | None = None
    ) -> None:
        self.traits, self.track, self.playback, self.route = controls.traits, track, playback, playback.route
        self.status = controls.status
        """As it was when this tick began."""
        self.dt = 0.0
        """Seconds since the tick before."""
        self.streaming = self.in_column = False
        self.shadowing = True
        """Whether the setpoint stays with the vehicle, as it must until control has passed to us."""
        self.modes: tuple[Mode, ...] = ()
        """While we are in control, the modes that the vehicle may be in without anyone else having stepped in."""
        self._controls = controls
        self._T_map_odom = np.eye(4) if T_map_odom is None else T_map_odom
        self._drag, self._odometry = DragEstimator(), track.latest
        self._request: Request | None = None
        self._exits = self.status.offboard_exits
        self._released = False

    @property
    def now(self) -> float:
        return self.playback.time

    def begin_tick(self, now: float) -> None:
        self.dt, self.status = now - self.now, self._controls.status
        self.playback.advance_to(now)
        if self.status.airborne and not self.shadowing:
            self._drag.add(self._odometry, self.track.latest)
        self._odometry = self.track.latest

    def end_tick(self, T_map_odom: Array | None = None, pose: MapPose | None = None) -> None:
        """Give the streamer its cue. `T_map_odom` is the alignment to glide towards."""
        if self.shadowing:
            self._T_map_odom = self._T_map_odom if T_map_odom is None else T_map_odom
            self._shadow(_BELOW_THE_FLOOR if not self.status.airborne else np.zeros(3))
        elif T_map_odom is not None:
            self._blend_towards(T_map_odom)
        self.playback.steered_at = self.now
        cue = Cue(
            playback=copy.copy(self.playback),
            T_map_local=self._T_map_odom @ self.track.T_odom_local,
            as_of=self.track.latest.time,
            in_control=bool(self.modes),
            streaming=self.streaming,
            in_column=self.in_column,
            request=self._request,
            pose=pose,
            drag=self._drag.drag,
        )
        self._controls.follow(cue)

    def lead(self) -> None:
        """Stop shadowing. The setpoint starts from where the vehicle is."""
        self._shadow(np.zeros(3))
        self.shadowing = False

    def switch_to(self, T_map_odom: Array, tolerance: float) -> None:
        """Take over a new alignment at once, at rest, and drop the route.

        The setpoint stays where it is in the map if the vehicle is within `tolerance` (m) of that. Otherwise the way
        back has not been checked, and the vehicle stays where it is.
        """
        T_new_old, playback = T_map_odom @ invert(self._T_map_odom), self.playback
        here, certified = transform_points(T_map_odom, self.track.latest.position), self.route.state.position
        self.route.rest_at(certified if math.dist(here, certified) <= tolerance else here)
        playback.yaw, playback.heading = wrap(playback.yaw + yaw_of(T_new_old)), None
        self._T_map_odom = T_map_odom

    def claim(self, *modes: Mode) -> None:
        """From now on the vehicle is ours, for as long as it stays in one of these modes."""
        if not self._released:
            self._exits = self._exits if self.modes else self.status.offboard_exits
            self.modes = modes

    def release(self) -> None:
        """Send nothing ever again."""
        self._released, self.streaming, self.modes, self._request = True, False, (), None

    def overruled(self) -> Outcome | None:
        """Whether someone else has taken the vehicle."""
        status = self.status
        came_back = status.mode == Command.OFFBOARD and status.offboard_exits != self._exits
        if not self.modes or (status.mode in self.modes and not came_back and not self._failed_safe):
            return None
        if status.failsafe or came_back:
            return Outcome(
                "autopilot failsafe", f"The autopilot's failsafe took over, so nothing more was sent.{status.said}"
            )
        return Outcome("pilot took over", f"The pilot changed the flight mode, so nothing more was sent.{status.said}")

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> Steps[bool]:
        """Wait for `seconds`, or less if `until` comes true. Returns whether it did."""
        deadline = self.now + seconds
        while not until():
            if self.now >= deadline:
                return False
            yield
        return True

    def request(self, command: Command, done: Callable[[], object], height: float = 0.0) -> Steps[bool]:
        """Ask the autopilot, and return whether `done` came true. The request lapses if the mode changes."""
        if self._released:
            return False
        request = self._request = Request(self.now, command, self.status.mode, height)

        def settled() -> bool:
            return bool(done()) or self.status.answer == (request, False) or self.status.mode != request.mode

        try:
            yield from self.wait(_ANSWER_SECONDS, settled)
        finally:
            self._request = None
        return (yield from self.wait(_NOTICE_SECONDS, done))

    def request_mode(self, mode: Command) -> Steps[bool]:
        """Leave Offboard for `mode`."""
        self.claim(*self.modes, mode)
        if not (yield from self.request(mode, lambda: self.status.mode == mode)):
            self.claim(*(each for each in self.modes if each != mode))
            return False
        self.streaming = False
        self.claim(mode)
        return True

    def brake(self) -> Steps[None]:
        """Come to rest along the path."""
        self.playback.stop()
        while not self.playback.at_rest:
            yield

    @property
    def _failed_safe(self) -> bool:
        """A failsafe may choose the very mode that we were asking for, and leave it again."""
        return self.status.failsafe and self.status.offboard_exits != self._exits and Command.OFFBOARD in self.modes

    def _shadow(self, offset: Array) -> None:
        pose, playback = self._T_map_odom @ self.track.latest.pose, self.playback
        self.route.rest_at(pose[:3, 3] + offset)
        playback.yaw, playback.yaw_rate, playback.heading = yaw_of(pose), 0.0, None

    def _blend_towards(self, T_map_odom: Array) -> None:
        """Take over a little of a correction, so that the setpoint glides."""
        here, dt = self.track.latest.position, min(self.dt, _LONGEST_BLEND)
        used, yaw = transform_points(self._T_map_odom, here), yaw_of(self._T_map_odom)
        shift, turn = transform_points(T_map_odom, here) - used, wrap(yaw_of(T_map_odom) - yaw)
        shift *= dt / min(max(_BLEND_SECONDS, float(np.linalg.norm(shift)) / _BLEND_SPEED), _URGENT_BLEND_SECONDS)
        turn *= dt / max(_BLEND_SECONDS, abs(turn) / _BLEND_TURN_RATE)
        self._T_map_odom = upright_transform(yaw + turn, here, used + shift)
