"""What stands between the mission and the vehicle. It keeps the setpoints coming, and knows when they must stop.

It plays the mission's latest cue, brakes along the path when the cues stop, and hands the vehicle over if they stay
away. It needs neither the map nor the planner, so it can have a small process of its own.
"""

import copy
import math
import threading
from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.guidance.allowance import with_allowance
from splatnav_ns.flight.guidance.commander import Commander, Controls, Steps
from splatnav_ns.flight.guidance.handover import await_pilot, hand_over
from splatnav_ns.flight.guidance.playback import Cue, Playback
from splatnav_ns.flight.link import lockstep
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.vehicle import Command, Odometry, Request, Setpoint, Traits, VehicleLink, VehicleStatus
from splatnav_ns.geometry.transforms import invert

STALLED = Outcome("setpoint loop stalled", "The setpoint loop stalled. Lighten the computer's load.")

_FILL_SECONDS = 0.026  # Without a cue for this long, the streamer sends the next setpoint itself.
_TIMEOUT_SHARE = 0.8  # The link's jitter may add the rest to a gap, by the time it reaches the autopilot.
_ABANDONED_SECONDS = 3.0
_PILOT_SECONDS = 10.0
_FAILSAFE = "Nothing more was sent, so the autopilot's failsafe has the vehicle."


@dataclass(frozen=True)
class StreamReport:
    failure: Outcome | None = None
    """Why the streamer has taken the flight out of the mission's hands, if it has."""
    ended: Outcome | None = None
    """Why it will never send anything again, and how the vehicle was left."""
    setpoints: int = 0
    longest_gap: float = 0.0
    """Seconds between two setpoints."""


class Stream(Controls, Protocol):
    """A `Streamer`, here or in another process, as the control loop drives it. Any thread may call it."""

    @property
    def clock(self) -> VehicleClock: ...

    @property
    def report(self) -> StreamReport: ...

    def poll(self, seconds: float) -> None:
        """Take in the news. Waits up to `seconds` of real time for some."""

    def wake(self) -> None:
        """End such a wait early, if that can be done."""

    def catch_up(self) -> Odometry:
        """The newest odometry, for a mission to start from. All before it is dropped."""

    def take_odometry(self) -> list[Odometry]: ...

    def grant(self, horizon: float | None) -> None:
        """As `VehicleLink.grant`."""

    def take_over(self, failure: Outcome) -> None:
        """The mission has failed: brake and hand over without it."""


class Streamer:
    """The only sender of setpoints and requests. After `link_timeout` seconds without odometry it gives up."""

    def __init__(self, link: VehicleLink, link_timeout: float) -> None:
        self.traits, self.clock = link.traits, link.clock
        self._link, self._link_timeout = link, link_timeout
        self._lock = threading.RLock()
        self._odometry: deque[Odometry] = deque(maxlen=500)
        self._track: OdometryTrack | None = None
        self._frames: deque[tuple[float, Array]] = deque(maxlen=100)
        """`T_odom_local` after each reset of the autopilot's estimator, with the time from which it holds."""
        self._cue: Cue | None = None
        self._playback: Playback | None = None
        self._T_odom_map: Array = np.eye(4)
        self._request: Request | None = None
        self._exits: int | None = None
        self._heard = math.inf
        self._sent: tuple[float, float] | None = None
        """The time and the latest stamp at the last setpoint, while they are flowing."""
        self._was_followed = False
        self._rescue: tuple[Commander, Steps[str]] | None = None
        self._failure: Outcome | None = None
        self._ended: Outcome | None = None
        self._setpoints, self._longest_gap = 0, 0.0

    @property
    def status(self) -> VehicleStatus:
        return self._link.status

    @property
    def report(self) -> StreamReport:
        return StreamReport(self._failure, self._ended, self._setpoints, self._longest_gap)

    def wake(self) -> None:
        pass

    def poll(self, seconds: float) -> None:
        self._link.wait(seconds)
        with self._lock:
            gap = self._take_in_odometry()
            if self._cue is None or self._ended is not None:
                return
            now = self.clock.now()
            self._guard(now, gap)
            if self._cue.in_control and now > self._cue.playback.time + _ABANDONED_SECONDS:
                self.take_over(STALLED)
            if self._rescue is not None:
                self._advance_rescue(now, *self._rescue)
            # The clock waits for the stamps after running ahead of them, so either may show that a setpoint is due.
            elif self._sent and max(now - self._sent[0], self.clock.stamp - self._sent[1]) > _FILL_SECONDS:
                self._send(now)

    def catch_up(self) -> Odometry:
        self.poll(0.0)
        self._odometry.clear()
        return self._newest

    def take_odometry(self) -> list[Odometry]:
        with self._lock:
            return [self._odometry.popleft() for _ in range(len(self._odometry))]

    def follow(self, cue: Cue) -> None:
        with self._lock:
            if self._failure is None:
                self._adopt(cue)

    def grant(self, horizon: float | None) -> None:
        if self._failure is None or self._ended is not None:
            self._link.grant(horizon)

    def take_over(self, failure: Outcome) -> None:
        with self._lock:
            if self._failure is not None or self._ended is not None:
                return
            self._failure, cue = failure, self._cue
            if cue is None or not cue.in_control or self._has_left or self.status.mode != Command.OFFBOARD:
                self._end(failure)
                return
            assert self._track is not None and self._playback is not None
            commander = Commander(_Rescuer(self), self._track, self._playback, invert(self._T_odom_map))
            commander.shadowing, commander.streaming = not cue.streaming, cue.streaming
            commander.claim(Command.OFFBOARD)
            self._ask(None)
            self._rescue = commander, _leave(commander, in_column=cue.in_column)

    @property
    def _has_left(self) -> bool:
        """Whether the vehicle has been out of Offboard since it became ours. PX4 would re-enter it on a setpoint."""
        return self._exits not in (None, self.status.offboard_exits)

    def _take_in_odometry(self) -> float:
        """Returns the longest time between two of the messages."""
        gap = 0.0
        for odometry in self._link.take_odometry():
            track = self._track = self._track or OdometryTrack(odometry)
            gap = max(gap, odometry.time - track.latest.time)
            track.add(odometry)
            if not self._frames or self._frames[-1][1] is not track.T_odom_local:
                self._frames.append((odometry.time, track.T_odom_local))
            self._odometry.append(odometry)
            self._newest = odometry
        return gap

    def _guard(self, now: float, odometry_gap: float) -> None:
        """End for good after any gap in which the autopilot may have given up on us."""
        assert self._track is not None
        silence, self._heard = now - self._heard, self._link.heard
        flying = self._sent is not None and self._was_followed
        timeout = _TIMEOUT_SHARE * self.traits.setpoint_timeout if flying else math.inf
        late = self._sent is not None and now - self._sent[0] > timeout
        if late and odometry_gap <= timeout:
            self._end(STALLED.adding(_FAILSAFE))
        elif late or silence > timeout or max(odometry_gap, now - self._track.latest.time) > self._link_timeout:
            if flying and not late and not self._has_left and self._playback is not None:
                # It may still get through.
                self._send_setpoint(now, self._playback.final_setpoint().transformed(self._T_odom_map))
            seconds = min(timeout, self._link_timeout)
            message = f"No position from the vehicle for over {seconds:.2g} s. Check the link and its estimator."
            self._end(Outcome("link lost", f"{message} {_FAILSAFE}" if flying else message))

    def _adopt(self, cue: Cue) -> None:
        if self._ended is not None:
            return
        if cue.in_control and self._exits is None:
            self._exits = self.status.offboard_exits
        T_odom_local = next((T for time, T in reversed(self._frames) if time <= cue.as_of), self._frames[0][1])
        now = self.clock.now()
        if self._cue is not None:
            self._guard(now, 0.0)
        self._cue, self._playback = cue, copy.copy(cue.playback)
        self._T_odom_map = T_odom_local @ invert(cue.T_map_local)
        if self._ended is None:
            self._send(now)
            self._ask(cue.request)
            if cue.pose is not None:
                self._link.send_pose(cue.pose)

    def _ask(self, request: Request | None) -> None:
        if request != self._request:
            self._request = request
            self._link.ask(request)

    def _send(self, now: float) -> None:
        cue, playback = self._cue, self._playback
        if cue is None or playback is None or not cue.streaming or self._has_left:
            self._sent = None
            return
        if self._ended is None:
            playback.advance_to(now)
            assert self._track is not None
            self._send_setpoint(
                now, with_allowance(playback, self._T_odom_map, self._track.latest, self.traits, cue.drag)
            )

    def _send_setpoint(self, now: float, in_odom: Setpoint) -> None:
        assert self._track is not None
        self._link.send_setpoint(now, in_odom.transformed(invert(self._track.T_odom_local)))
        self._setpoints += 1
        if self._sent is not None:
            self._longest_gap = max(self._longest_gap, now - self._sent[0])
        self._sent, self._was_followed = (now, self.clock.stamp), self.status.mode == Command.OFFBOARD

    def _advance_rescue(self, now: float, commander: Commander, steps: Steps[str]) -> None:
        assert self._failure is not None
        if self._ended is None and now >= commander.now + _FILL_SECONDS / 2:
            commander.begin_tick(now)
            try:
                if commander.overruled():
                    self._end(self._failure.adding("The pilot or the autopilot's failsafe has the vehicle."))
                else:
                    next(steps)
            except StopIteration as stop:
                self._end(self._failure.adding(stop.value))
            commander.end_tick()
        self._link.grant(lockstep.horizon(now))

    def _end(self, outcome: Outcome) -> None:
        self._ask(None)
        self._ended, self._sent = self._ended or outcome, None


class _Rescuer:
    """The `Controls` of the commander that takes the mission's place."""

    def __init__(self, streamer: Streamer) -> None:
        self.traits: Traits = streamer.traits
        self.follow = streamer._adopt
        self._streamer = streamer

    @property
    def status(self) -> VehicleStatus:
        return self._streamer.status


def _leave(commander: Commander, *, in_column: bool) -> Steps[str]:
    """Without the map no landing can be checked, unless the vehicle is in a column that has been."""
    if in_column and commander.status.airborne:
        yield from commander.brake()
        if (yield from commander.request_mode(Command.LAND)):
            return "The autopilot is landing the vehicle."
    return (yield from hand_over(commander)) or (yield from await_pilot(commander, _PILOT_SECONDS))
