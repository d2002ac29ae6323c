"""Flying from goal to goal, and stopping whenever it is not safe to go on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.guidance.paths import Line
from splatnav_ns.flight.guidance.playback import PATIENCE
from splatnav_ns.flight.guidance.replanner import PLANNING_TIMEOUT, Replanner
from splatnav_ns.flight.guidance.tracking import WORRY, Tracking
from splatnav_ns.flight.mission.avoidance import Avoidance
from splatnav_ns.flight.mission.progress import Itinerary, Progress
from splatnav_ns.flight.mission.senses import Senses
from splatnav_ns.flight.result import BLOCKED, Abort
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.geometry.headings import wrap, yaw_of

_SLOW_PACE = 0.5
_CAUTION_SECONDS = 1.0
_QUIET_LINK = 0.3  # s
_CALM_SECONDS = 0.5
_UNAIDED_SECONDS = 1.5  # Hovering on an estimate that has no source drifts ever faster.
_LOOK_AHEAD = 1.0  # s
_FACING, _FACING_EXACTLY = math.radians(45), math.radians(3)
_ASTRAY, _LINED_UP = math.radians(35), math.radians(8)  # For a vehicle that goes nose first.
_TANGENT_SECONDS, _TANGENT_METRES = 0.1 * 1.5 ** np.arange(10), 0.03
_SETTLING_TIMEOUT = 15.0
_MOST_STOPS = 20
_ON_REQUEST = "on request"


@dataclass(frozen=True, kw_only=True)
class Cruise:
    commander: Commander
    tracking: Tracking
    senses: Senses
    progress: Progress
    itinerary: Itinerary
    replanner: Replanner
    settings: FlightSettings
    fixed_yaw: float | None
    """The heading for which alone the plans hold, if there is one."""
    avoidance: Avoidance | None = None
    """For a vehicle with a depth sensor."""

    def fly_goals(self) -> Steps[None]:
        """Visit the goals in turn. They may be replaced at any tick."""
        itinerary, progress = self.itinerary, self.progress
        while (goal := itinerary.next) or self.settings.finish == "wait":
            if goal is None:
                self.commander.playback.pace = 0.0
                if self.senses.lost or self.senses.estimate_fault:
                    yield from self._hold()
                if (line := self._retreat()) is not None:
                    yield from self._back_away(line)
                progress.report(FlightState.WAITING, progress.message if progress.state == FlightState.WAITING else "")
                yield
                continue
            try:
                if (yield from self.fly_to(goal, partial(self._is_next, goal))):
                    itinerary.arrive()
            except Abort as abort:
                if self.settings.finish != "wait" or abort.outcome.status not in ("no route", BLOCKED):
                    raise
                itinerary.replace()
                progress.report(FlightState.WAITING, abort.outcome.message)

    def fly_to(self, goal: Goal, wanted: Callable[[], bool] = lambda: True) -> Steps[bool]:
        """Come to rest at `goal`. Gives up, with False, as soon as it is no longer `wanted`."""
        commander, route, replanner = self.commander, self.commander.route, self.replanner
        replanner.aim(goal)
        unrouted_since = moving_at = commander.now
        slow_until, turning, stops = -math.inf, route.at_rest, 0
        try:
            while wanted():
                if reason := self._reason_to_stop():
                    stops += reason != _ON_REQUEST
                    if stops > _MOST_STOPS:
                        raise Abort("too many stops", f"The vehicle had to stop {stops} times. Try a lower --v-max.")
                    yield from self._hold()
                    if not replanner.routed:
                        replanner.aim(goal)
                    unrouted_since, slow_until, turning = commander.now, commander.now + _CAUTION_SECONDS, False
                elif (line := self._retreat()) is not None:
                    yield from self._back_away(line)
                    replanner.aim(goal)
                    unrouted_since = commander.now
                elif self.avoidance is not None and self.avoidance.shut_in:
                    self.avoidance.wait_for_a_way()
                    unrouted_since = commander.now
                elif not replanner.routed:
                    self._await_route(commander.now - unrouted_since)
                elif route.finished:
                    if (yield from self._settle(goal, wanted)):
                        return wanted()
                else:
                    unrouted_since = commander.now
                    worry = max(self.senses.estimator.blindness, self.tracking.error / self.tracking.tolerance)
                    if worry > WORRY or self.senses.depth_is_late:
                        slow_until = commander.now + _CAUTION_SECONDS
                    turning = self._steer(goal, slowly=commander.now < slow_until, turning=turning)
                if self.tracking.pace > 0.1:
                    moving_at = commander.now
                elif commander.now - moving_at > self.settings.lost_timeout:
                    raise _not_following()
                yield
            return False
        finally:
            replanner.aim(None)

    def _is_next(self, goal: Goal) -> bool:
        return self.itinerary.next is goal

    def _retreat(self) -> Line | None:
        return None if self.avoidance is None or self._fault() else self.avoidance.retreat()

    def _back_away(self, line: Line) -> Steps[None]:
        assert self.avoidance is not None
        yield from self.avoidance.back_away(line, self._fault)

    def _reason_to_stop(self) -> str | None:
        return self._fault() or (_ON_REQUEST if self.itinerary.held else None)

    def _fault(self) -> str | None:
        if self.commander.dt > PATIENCE and self.tracking.silence <= _QUIET_LINK and not self.senses.slow_odometry:
            return "the program stalled"
        if reason := self.senses.slow_odometry or self.senses.estimate_fault:
            return reason
        if self.tracking.silence > _QUIET_LINK:
            return "the link is quiet"
        if reason := self.senses.lost or self.senses.depth_fault:
            return reason
        return "pushed off the path" if self.tracking.error > self.tracking.tolerance else None

    def _steer(self, goal: Goal, *, slowly: bool, turning: bool) -> bool:
        """Set the heading and the pace. Returns whether the vehicle is still turning, before it sets off."""
        playback = self.commander.playback
        playback.heading = self._heading(goal)
        if self.avoidance is not None and self.fixed_yaw is None and not self.commander.traits.nose_first:
            playback.heading = self.avoidance.heading(playback.heading)
        if self.commander.traits.nose_first:
            turning = self._nose_error() > (_LINED_UP if turning else _ASTRAY)
        elif self.fixed_yaw is not None:
            turning = self._heading_error() > _FACING_EXACTLY
        else:  # Not for so long that a bare wall ends the turn.
            turning = turning and self.senses.estimator.blindness < WORRY / 2 and self._heading_error() > _FACING
        playback.pace = 0.0 if turning else min(_SLOW_PACE if slowly else 1.0, self.tracking.pace)
        delay = None if self.avoidance is None else self.avoidance.delay()
        self.progress.report(FlightState.FLYING, delay or ("slowly" if slowly and not turning else ""))
        return turning

    def _hold(self) -> Steps[None]:
        """Brake along the path, and stay until nothing is amiss and the vehicle has been calmly at its setpoint."""
        commander, senses = self.commander, self.senses
        commander.playback.stop()
        localized = aided = informed = well = troubled = stopped = commander.now
        while (now := commander.now) - troubled < _CALM_SECONDS:
            if (line := self._retreat()) is not None:
                yield from self._back_away(line)
                localized = aided = informed = well = troubled = stopped = now = commander.now
            reason = self._reason_to_stop()
            self.progress.report(FlightState.HOLDING, reason or self.progress.message)
            if not senses.lost:
                localized, commander.playback.heading = now, None
            elif commander.route.at_rest:
                senses.recover_pose(turn=True)
            stopped = stopped if commander.route.at_rest else now
            calm = commander.route.at_rest and self.tracking.is_calm(now - stopped)
            troubled = troubled if calm and not reason else now
            aided, informed = (aided if senses.estimate_fault else now), (informed if senses.slow_odometry else now)
            well = now if senses.lost or (calm and reason == _ON_REQUEST) else well
            self._give_up_if_overdue(now - aided, now - informed, now - localized, now - well)
            yield

    def _give_up_if_overdue(self, unaided: float, uninformed: float, lost: float, troubled: float) -> None:
        """Each argument is the seconds for which that has lasted."""
        timeout = self.settings.lost_timeout
        if unaided > _UNAIDED_SECONDS:
            message = f"The flight was broken off: {self.senses.estimate_fault}. Check its sensors."
            raise Abort("position estimate lost", message, land=True)
        overdue = troubled > timeout + _CAUTION_SECONDS
        if uninformed > timeout or (uninformed and overdue):  # A low rate takes a second to show.
            raise Abort("telemetry too slow", "The odometry stayed below 10 Hz. Check the link and ground stations.")
        if lost > timeout:
            message = f"No pose for {timeout:g} s: {self.senses.lost}. Check the camera and the light."
            raise Abort("localization lost", message, land=True)
        if overdue and (fault := self.senses.depth_fault):
            raise Abort("depth lost", f"No depth for {timeout:g} s: {fault}. Check the sensor and its link.")
        if overdue:
            raise _not_following()

    def _await_route(self, waited: float) -> None:
        """Stay on the old path meanwhile, unless the planner has failed from there."""
        replanner = self.replanner
        if self.avoidance is None or self.commander.route.at_rest or self.progress.state != FlightState.FLYING:
            self.progress.report(FlightState.PLANNING)
        if replanner.stuck:
            raise Abort("no route", f"Cannot plan to the goal: {replanner.failure}")
        if waited > PLANNING_TIMEOUT:
            raise Abort("no route", f"The planner gave no answer in {PLANNING_TIMEOUT:g} s. Try tighter --bounds.")
        if replanner.failure is not None or waited > _CAUTION_SECONDS or self.commander.route.at_rest:
            self.commander.playback.pace = 0.0

    def _settle(self, goal: Goal, wanted: Callable[[], bool]) -> Steps[bool]:
        """Let the vehicle come to rest and face the goal's way. The camera may see nothing there, and need not.

        Returns False if it turns out not to know where it is, or has to make room.
        """
        commander, senses = self.commander, self.senses
        self.progress.report(FlightState.SETTLING)
        commander.playback.heading = goal.yaw if self.fixed_yaw is None else self.fixed_yaw
        began = unsettled = commander.now
        timeout = _SETTLING_TIMEOUT + math.pi / commander.playback.turn_rate
        while commander.now - unsettled < _CALM_SECONDS and wanted():
            if senses.estimate_fault or senses.estimator.contradicted:
                return False
            if (line := self._retreat()) is not None:
                yield from self._back_away(line)
                self.replanner.reroute()
                return False
            if not self.tracking.is_calm(commander.now - began) or self._heading_error() > _FACING_EXACTLY:
                unsettled = commander.now
            if commander.now - began > timeout:
                raise Abort("cannot hold position", "The vehicle does not come to rest at the goal. Check its tuning.")
            yield
        return True

    def _heading(self, goal: Goal) -> float | None:
        """Along the path just ahead, or aside if the camera sees more there, and towards the end the goal's own."""
        route = self.commander.route
        if self.commander.traits.nose_first:
            return self._tangent()
        if self.fixed_yaw is not None:
            return self.fixed_yaw
        if goal.yaw is not None and route.end - route.time < _LOOK_AHEAD:
            return goal.yaw
        ahead = route.sample(route.time + _LOOK_AHEAD).position - route.state.position
        level = float(np.hypot(ahead[0], ahead[1]))
        if level <= max(0.02, 0.3 * abs(ahead[2])):
            return None
        course, lookout = math.atan2(ahead[1], ahead[0]), self.senses.lookout
        course, within = course - self.senses.gaze.offset, self.senses.gaze.leeway
        return lookout.heading(route.state.position + ahead / 2, course, within=within) if lookout else course

    def _tangent(self) -> float | None:
        """The path's own heading, or None at its very end."""
        route = self.commander.route
        for seconds in _TANGENT_SECONDS:
            x, y, _ = route.sample(route.time + seconds).position - route.state.position
            if math.hypot(x, y) > _TANGENT_METRES:
                return math.atan2(y, x)
        return None

    def _nose_error(self) -> float:
        """Of the vehicle itself, where `_heading_error` is of its setpoint."""
        heading, T_map_body = self.commander.playback.heading, self.senses.estimator.T_map_body
        return 0.0 if heading is None or T_map_body is None else abs(wrap(heading - yaw_of(T_map_body)))

    def _heading_error(self) -> float:
        playback = self.commander.playback
        return 0.0 if playback.heading is None else abs(wrap(playback.heading - playback.yaw))


def _not_following() -> Abort:
    return Abort("cannot hold position", "The vehicle does not follow its setpoints. Check its tuning.")
