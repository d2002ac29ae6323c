"""Keeping a flight clear of what its depth sensor finds, and within what that has seen."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.depth_intake import DepthIntake
from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.guidance.outlook import FORESIGHT, Outlook, least_gap, safe_speed
from splatnav_ns.flight.guidance.paths import Line
from splatnav_ns.flight.guidance.replanner import Replanner
from splatnav_ns.flight.guidance.retreat import find_retreat
from splatnav_ns.flight.guidance.tracking import Tracking
from splatnav_ns.flight.mission.progress import Progress
from splatnav_ns.flight.result import BLOCKED, Abort
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.geometry.boxes import describe_box
from splatnav_ns.planning import Planner
from splatnav_ns.sensing.surroundings import Surroundings

_SHORT_OF = 0.15  # m
_CRAWL, _SLOWEST = 0.25, 0.03  # m/s
_GIVING_WAY_SECONDS, _NOTABLE_WAIT = 2.5, 0.3
_PROGRESS = 1.5  # m. A wait begins anew only this far from the last.
_STRAIGHT_UP = 0.05  # m
_MOST_REACTIONS = 1000
_MOVER = "something that moves"


class Avoidance:
    """`check` and `limit` run at every tick, whatever the mission's script does. The rest is for the script."""

    def __init__(
        self,
        *,
        commander: Commander,
        tracking: Tracking,
        progress: Progress,
        intake: DepthIntake,
        planner: Planner,
        replanner: Replanner,
        settings: FlightSettings,
    ) -> None:
        self.intake = intake
        self.reactions: deque[float] = deque(maxlen=_MOST_REACTIONS)
        """Real seconds from the arrival of a frame that blocked the route to the adoption of another."""
        self._commander, self._tracking, self._progress = commander, tracking, progress
        self._planner, self._replanner, self._settings = planner, replanner, settings
        self._outlook: Outlook | None = None
        self._basis: tuple[object, ...] = ()
        self._to_stop = math.inf
        """Along the outlook, to the first thing that the vehicle must stop short of."""
        self._giving_way_since: float | None = None
        self._blocked_by_frame: float | None = None
        self._retreating, self._held_up = False, False
        self._weighed: Surroundings | None = None
        self._waited, self._waited_at = 0.0, np.full(3, math.inf)

    @property
    def around(self) -> Surroundings:
        return self.intake.live.surroundings

    def check(self) -> None:
        """Look at the route again if it or the depth has changed, and have it replaced if it is blocked."""
        route, replanner = self._commander.route, self._replanner
        if self._blocked_by_frame is not None and (replanner.routed or replanner.failure is not None):
            if replanner.routed:
                self.reactions.append(time.monotonic() - self._blocked_by_frame)
            self._blocked_by_frame = None
        if route.finished or self._commander.in_column or self._commander.shadowing:
            self._outlook, self._basis, self._giving_way_since = None, (), None
            return
        if (basis := (self.around, self._planner.live, route.version)) == self._basis:
            return
        self._basis = basis
        outlook = self._outlook = Outlook.of(route, self._planner, basis[0], self._settings.radius)
        must_change, self._to_stop = outlook.to_still < math.inf, outlook.to_still
        if outlook.to_mover < outlook.to_still and not self._retreating:
            must_change |= self._meet_mover(outlook)
        else:
            self._giving_way_since = None
        if must_change and replanner.routed:
            replanner.reroute()
            self._blocked_by_frame = self.intake.received

    def limit(self) -> None:
        """Lower the pace to one at which the vehicle can stop short of what blocks it, and of what is unseen."""
        self.check()
        commander, outlook, a_max = self._commander, self._outlook, self._planner.a_max
        self._held_up = False
        if outlook is None:
            return
        done = outlook.travelled(commander.route.time)
        speed = safe_speed(self._to_stop - _SHORT_OF - done, a_max)
        if not self._retreating:
            speed = min(speed, self._speed_in_sight(outlook, done))
        self._held_up = speed < _SLOWEST
        pace = 0.0 if self._held_up else speed / max(outlook.speed_at(commander.route.time), 1e-6)
        commander.playback.pace = min(commander.playback.pace, pace)

    def heading(self, wanted: float | None) -> float | None:
        """As near to `wanted` as lets the sensor see where it must."""
        bearing = None if self._outlook is None else self._bearing_of(self._outlook.unseen)
        if self._giving_way_since is not None and self._commander.route.at_rest:
            bearing = self._bearing_of(self._nearest_mover())
        if bearing is None:
            return wanted
        return self.intake.gaze.heading_to_see(bearing, self._commander.playback.yaw if wanted is None else wanted)

    @property
    def shut_in(self) -> bool:
        """Whether there is no way on, and the vehicle has come as near as it can."""
        route, replanner = self._commander.route, self._replanner
        return replanner.blockage is not None and route.at_rest and (route.finished or not replanner.routed)

    def wait_for_a_way(self) -> None:
        """One tick of that. It faces what blocks it, so as to see it go."""
        place = self._replanner.blockage
        assert place is not None
        centres, timeout = self.around.centres, self._settings.blocked_timeout
        self._commander.playback.pace = 0.0
        self._face(centres[np.linalg.norm(centres - place, axis=1).argmin()] if len(centres) else None)
        if self._progress.state != FlightState.HOLDING or not self._progress.message.startswith("blocked"):
            self._progress.report(FlightState.HOLDING, f"blocked by {self._name(place)}; waiting up to {timeout:g} s")
        if self._has_waited_out():
            raise Abort(
                BLOCKED,
                f"The way was blocked for {timeout:g} s by {self._name(place)}, and there is none round it. Clear "
                "the way, or choose another goal.",
            )

    def delay(self) -> str | None:
        """One tick on a route. Why the vehicle stands still on it, if that is the sensor's doing."""
        if not (self._held_up and self._commander.route.at_rest):
            return None
        if self._has_waited_out():
            timeout = self._settings.blocked_timeout
            if self._giving_way_since is not None:
                raise Abort(BLOCKED, f"The way was blocked for {timeout:g} s by {_MOVER}. Clear the way.")
            remedy = "Let the vehicle turn: leave out --yaw" if self._planner.yaw is not None else "Check its mount"
            raise Abort(BLOCKED, f"The way leads where the depth sensor does not look. {remedy}.")
        if self._giving_way_since is not None:
            return f"giving way to {_MOVER}"
        return "looking ahead" if self._waited > _NOTABLE_WAIT else None

    def retreat(self) -> Line | None:
        """The move that a vehicle at rest should make now, if something approaches it or is too near to plan from."""
        route, around, now, enough = self._commander.route, self.around, self._commander.now, self._planner.robot.radius
        if not route.at_rest or around is self._weighed:
            return None
        self._weighed, here = around, route.state.position
        crowded = self._replanner.wants_a_route and len(around.centres) and "live" in self._planner.blockers(here)
        if not (crowded or least_gap(around.movers, here[None], now) < enough):
            return None
        return find_retreat(self._planner, around, here, now, self._settings.radius)

    def back_away(self, line: Line, amiss: Callable[[], object]) -> Steps[None]:
        """Fly what `retreat` gave, with the sensor on what moves, for as long as nothing is `amiss`."""
        commander, route = self._commander, self._commander.route
        self._progress.report(FlightState.FLYING, "backing away")
        route.rest_at(route.state.position)
        route.join(0.0, [line])
        self._retreating = self._replanner.paused = True
        self.limit()
        try:
            while not (route.finished or amiss() or self._held_up):
                commander.playback.pace = self._tracking.pace
                self._face(self._nearest_mover())
                yield
            commander.playback.pace = 0.0
            while not route.at_rest:
                yield
            route.rest_at(route.state.position)
        finally:
            self._retreating = self._replanner.paused = False

    def _meet_mover(self, outlook: Outlook) -> bool:
        """Choose between giving way, going on and going round. Returns whether it is the last."""
        commander, planner, movers = self._commander, self._planner, self.around.movers
        now, route, speed = commander.now, commander.route, float(np.linalg.norm(commander.route.state.velocity))
        soonest = speed**2 / (2 * planner.a_max) + 0.15 * speed
        stopping = least_gap(movers, outlook.point_at(max(outlook.to_mover - _SHORT_OF, soonest))[None], now)
        lost = (1 - route.pace) * planner.v_max / planner.a_max  # Seconds, in getting back to full pace.
        times = route.time + np.maximum(route.pace * FORESIGHT, FORESIGHT - lost)
        if stopping < planner.robot.radius and soonest > outlook.to_mover:
            going = least_gap(movers, outlook.points_by(times), now)
            if going > max(stopping, self._settings.radius):  # It is too late to stop, and not to get by.
                self._giving_way_since = None
                return False
        self._to_stop = outlook.to_mover
        if self._giving_way_since is None or not route.at_rest:
            self._giving_way_since = now
        # One that crosses is let pass, since going round ahead of it would be a race.
        return bool(stopping < planner.robot.radius) or now - self._giving_way_since > _GIVING_WAY_SECONDS

    def _speed_in_sight(self, outlook: Outlook, done: float) -> float:
        """Where it faces and still cannot see, as straight up or onto glass, the vehicle crawls on the map's word."""
        recent, a_max = self.around.recent, self._planner.a_max
        if not recent:
            return 0.0
        age = max(self._commander.now - recent[0].time, 0.0)
        speed = safe_speed(outlook.to_unseen - done, a_max, age)
        bearing = self._bearing_of(outlook.unseen)
        if self.intake.late or not (bearing is None or self.intake.gaze.sees(bearing, self._commander.playback.yaw)):
            return speed
        return max(speed, min(_CRAWL, safe_speed(self._settings.tolerance, a_max)))

    def _has_waited_out(self) -> bool:
        here = self._commander.route.state.position
        if math.dist(here, self._waited_at) > _PROGRESS:
            self._waited, self._waited_at = 0.0, here
        self._waited += self._commander.dt
        if over := self._waited > self._settings.blocked_timeout:
            self._waited = 0.0
        return over

    def _name(self, place: Array) -> str:
        box = self.around.box_near(place)
        if box is None or least_gap(self.around.movers, place[None], self._commander.now) < self._planner.robot.radius:
            return _MOVER
        return f"something that the map lacks, {describe_box(box, self._planner.frame.to_user)}"

    def _nearest_mover(self) -> Array | None:
        centres = [mover.centre_at(self._commander.now) for mover in self.around.movers]
        return min(centres, key=lambda centre: math.dist(centre, self._commander.route.state.position), default=None)

    def _bearing_of(self, point: Array | None) -> float | None:
        if point is None:
            return None
        x, y, _ = point - self._commander.route.state.position
        return math.atan2(y, x) if math.hypot(x, y) > _STRAIGHT_UP else None

    def _face(self, point: Array | None) -> None:
        playback = self._commander.playback
        if (bearing := self._bearing_of(point)) is not None and self._planner.yaw is None:
            playback.heading = self.intake.gaze.heading_to_see(bearing, playback.yaw)
