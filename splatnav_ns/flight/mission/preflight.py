"""What is made sure of before anything moves: the vehicle, its telemetry, its pose and its route."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.motion_fit import MotionFit
from splatnav_ns.flight.guidance.commander import Commander, Result, Steps
from splatnav_ns.flight.guidance.paths import PathState
from splatnav_ns.flight.guidance.replanner import PLANNING_TIMEOUT
from splatnav_ns.flight.guidance.tracking import Tracking
from splatnav_ns.flight.guidance.ways import Way, find_way
from splatnav_ns.flight.mission.control import take_control
from splatnav_ns.flight.mission.progress import Itinerary, Progress
from splatnav_ns.flight.mission.senses import LEAST_ODOMETRY_RATE, Senses
from splatnav_ns.flight.result import DRY_RUN_PASSED, Abort, Outcome
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.flight.vehicle import Concern
from splatnav_ns.flight.worker import Worker
from splatnav_ns.geometry.headings import wrap
from splatnav_ns.planning import Planner

_LOOK_SECONDS = 1.5
_TELEMETRY_TIMEOUT, _DEPTH_TIMEOUT = 4.0, 8.0
_SURVEY_SECONDS = 10.0
_SAME_HEADING = np.radians(3)


@dataclass(frozen=True, kw_only=True)
class Preflight:
    commander: Commander
    tracking: Tracking
    senses: Senses
    progress: Progress
    itinerary: Itinerary
    planner: Planner
    planning: Worker
    settings: FlightSettings
    concerns: Sequence[Concern]
    first_hover: Callable[[], Array]
    """Where the vehicle is, or will be after its take-off."""

    def clear(self) -> Steps[None]:
        """Make every check, ask the user, and make them again, since the answer may have been long in coming."""
        yield from self._check()
        route = yield from self._certify()
        airborne, name = self.commander.status.airborne, self.commander.traits.name
        action = f"Take control of {name}, which hovers," if airborne else f"Arm {name}, take off"
        warnings = "".join(f"Warning: {concern.text}\n" for concern in self.concerns)
        yield from self.progress.confirm(f"{warnings}{route} {self._way_to_leave()}{action} and fly?")
        yield from self._check()
        if airborne != self.commander.status.airborne:
            raise Abort("vehicle not ready", "The vehicle took off or landed while the question was open. Start again.")
        self.first_hover()

    def rehearse(self, seconds: float, motion: MotionFit) -> Steps[Outcome]:
        """Follow the vehicle while somebody carries or flies it, and then check the route from where it is."""
        commander, senses = self.commander, self.senses
        yield from self._check()
        yield from self._certify()
        deadline = commander.now + seconds
        while commander.now < deadline:
            self.progress.report(FlightState.DRY_RUN, senses.lost or "")
            motion.add(commander.track.latest, None if self.settings.feed_estimator else senses.estimator.newest_fix)
            if senses.lost:
                senses.recover_pose(turn=False)
            yield
        if (verdict := senses.estimator.map_check.verdict()) is not None:
            return verdict
        yield from self._check()
        route = yield from self._certify()
        if grave := [concern.text for concern in self.concerns if concern.grave]:
            return Outcome("unsafe failsafe", " ".join(grave))
        return Outcome(DRY_RUN_PASSED, f"{route} {self._way_to_leave()}Nothing was commanded.")

    def _check(self) -> Steps[None]:
        self._check_vehicle()
        yield from self._check_telemetry()
        yield from self._localize()
        yield from self._check_depth()
        self.progress.report(FlightState.CHECKING)

    def _check_vehicle(self) -> None:
        status = self.commander.status
        # Without a position PX4 may call its estimator failed, and it has none until we send it poses.
        if not status.healthy and not (self.settings.feed_estimator and status.estimate_fault):
            raise Abort("vehicle not ready", f"The autopilot's health checks fail.{status.said} See a ground station.")
        if status.battery is not None and status.battery < self.settings.min_battery:
            raise Abort("low battery", f"The battery is at {status.battery:.0%}, below --min-battery. Charge it.")
        if status.armed and status.landed is None:
            raise Abort("vehicle not ready", "The vehicle is armed and does not say whether it flies. Disarm it first.")

    def _check_telemetry(self) -> Steps[None]:
        track = self.commander.track
        if not (yield from self.commander.wait(_TELEMETRY_TIMEOUT, lambda: (track.rate or 0) >= LEAST_ODOMETRY_RATE)):
            raise Abort(
                "telemetry too slow",
                f"The odometry comes at {track.rate or 0:.1f} Hz, and flying needs 10. Use a faster link, and keep "
                "ground stations from setting its rates.",
            )

    def _check_depth(self) -> Steps[None]:
        if (depth := self.senses.depth) is None:
            return
        if not (yield from self.commander.wait(_DEPTH_TIMEOUT, lambda: depth.frames > 1 and not depth.late)):
            cause = depth.trouble or "it comes too seldom"
            raise Abort("depth lost", f"The depth cannot be used: {cause}. Check the sensor and --depth-frames.")

    def _localize(self) -> Steps[None]:
        """Wait for a trusted pose. A hovering vehicle that sees nothing it knows is turned on the spot."""
        commander, senses, began = self.commander, self.senses, self.commander.now
        while senses.lost or senses.estimate_fault:
            may_turn = commander.status.airborne and self.settings.dry_run is None and not senses.estimate_fault
            if may_turn and senses.wants_another_view and not commander.modes and commander.now - began > _LOOK_SECONDS:
                yield from self.progress.confirm(
                    f"Not localized: {senses.lost}. Take control of {commander.traits.name} and turn on the spot to "
                    "look?"
                )
                yield from take_control(commander, self.tracking, self.progress)
                began = commander.now
            if commander.now - began > self.settings.lost_timeout:
                raise self._why_not_localized()
            self.progress.report(FlightState.SEARCHING if commander.modes else FlightState.LOCALIZING)
            if senses.lost:
                senses.recover_pose(turn=bool(commander.modes))
            yield
        commander.playback.heading = None

    def _why_not_localized(self) -> Abort:
        status = self.commander.status
        if self.settings.feed_estimator and self.senses.estimator.contradicted:
            return Abort(
                "vehicle not ready",
                f"The autopilot does not follow the poses that it is sent.{status.said} Set its estimator to take its "
                "position and heading from vision alone.",
            )
        if not self.senses.lost:
            remedy = "Set it to use vision" if self.settings.feed_estimator else "Give it one, or use --feed-estimator"
            return Abort("vehicle not ready", f"Cannot fly: {self.senses.estimate_fault}.{status.said} {remedy}.")
        remedy = "Check --frames, --camera and --start, and face it towards a mapped place with texture."
        if not status.airborne:
            remedy += " Maps are often poor at floor level: try from a hover."
        return Abort("not localized", f"The vehicle could not be localized: {self.senses.lost}. {remedy}")

    def _way_to_leave(self) -> str:
        if self.commander.status.can_hold is False or self.settings.feed_estimator:
            return "It cannot hold its place without us, so every ending is a landing. "
        return ""

    def _certify(self) -> Steps[str]:
        """Plan the whole tour in the map alone, since what it lacks may be gone by then. Returns a sentence on it."""
        position, seconds, blind = self.first_hover(), 0.0, ""
        self._check_turn(position)
        for index, wish in enumerate(wishes := self.itinerary.left):
            goal = wish if isinstance(wish, Goal) else (yield from self._plan(partial(wish, position), index))
            if self.itinerary.left != wishes:  # The user has given another goal meanwhile.
                return (yield from self._certify())
            if goal is not wish:
                self.itinerary.settle(index, goal)
                wishes[index] = goal
            start = PathState(position, np.zeros(3), np.zeros(3))
            find = partial(find_way, self.planner.without_live(), start, goal, self.settings.radius)
            way = yield from self._plan(find, index)
            position, seconds = goal.position, seconds + way.duration
            blind += yield from self._survey(way, index)
        route = f", and a route of {seconds:.0f} s is certified" if wishes else ""
        return f"The vehicle is localized, its odometry comes at {self.commander.track.rate or 0:.0f} Hz{route}.{blind}"

    def _survey(self, way: Way, index: int) -> Steps[str]:
        """Learn which way to face along it. Returns a warning of what has no good view, or nothing."""
        if (lookout := self.senses.lookout) is None:
            return ""
        points = way.plan.trajectory.derivatives(way.plan.trajectory.dense_times())[0]
        survey = partial(lookout.blind_stretches, points, within=self.senses.gaze.leeway, seconds=_SURVEY_SECONDS)
        if not (metres := sum(stretch.length for stretch in (yield from self._plan(survey, index)))):
            return ""
        text = f"for {metres:.1f} m of the way to goal {index + 1}, the camera has no good view"
        self.progress.report(FlightState.CHECKING, text)
        return f" Warning: {text}."

    def _check_turn(self, position: Array) -> None:
        """Plans for one heading say nothing of the turn to it."""
        planner = self.planner
        if planner.yaw is None or abs(wrap(planner.yaw - self.commander.playback.yaw)) < _SAME_HEADING:
            return
        if planner.blockers(position, radius=planner.robot.radius):
            raise Abort("no route", "There is no room here to turn to the heading of --yaw. Start facing that way.")

    def _plan(self, job: Callable[[], Result], index: int) -> Steps[Result]:
        planning = self.planning.submit(self.commander.now, job)
        if not (yield from self.commander.wait(PLANNING_TIMEOUT, planning.done)):
            raise Abort("no route", f"The planner gave no answer in {PLANNING_TIMEOUT:g} s. Try tighter --bounds.")
        if (error := planning.exception()) is not None:
            raise Abort("no route", f"Cannot plan to goal {index + 1}: {error}")
        return planning.result()
