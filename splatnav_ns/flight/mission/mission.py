"""The mission: a script that advances one tick at a time, under guards that can cut it short.

Nothing here sleeps, reads a clock or touches a socket.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.depth_intake import DepthIntake
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import Locator
from splatnav_ns.flight.estimation.motion_fit import MotionFit
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.guidance.commander import Commander, Controls, Steps
from splatnav_ns.flight.guidance.playback import Playback
from splatnav_ns.flight.guidance.replanner import Replanner
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.guidance.tracking import Tracking
from splatnav_ns.flight.mission.avoidance import Avoidance
from splatnav_ns.flight.mission.control import take_control
from splatnav_ns.flight.mission.cruise import Cruise
from splatnav_ns.flight.mission.ending import Ending
from splatnav_ns.flight.mission.landing import Landing
from splatnav_ns.flight.mission.preflight import Preflight
from splatnav_ns.flight.mission.progress import Itinerary, Progress
from splatnav_ns.flight.mission.senses import Senses
from splatnav_ns.flight.mission.takeoff import Takeoff
from splatnav_ns.flight.result import ARRIVED, Abort, Outcome
from splatnav_ns.flight.settings import FlightSettings, Goal
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.flight.vehicle import Concern, Odometry
from splatnav_ns.flight.worker import Worker
from splatnav_ns.localization import Lookout
from splatnav_ns.planning import Planner

_FEEDING_SECONDS = 60.0
_BEFORE_THE_CLIMB = (FlightState.TAKING_CONTROL, FlightState.ARMING)


class Mission:
    """Call `tick` from one thread until there is an `outcome`. Any thread may call the other methods.

    Args:
        locator: None for a flight without a camera, which starts from the exact pose `start`: position and heading.
        confirmed: Whether every question has been answered yes in advance.
    """

    def __init__(
        self,
        controls: Controls,
        itinerary: Itinerary,
        *,
        settings: FlightSettings,
        planner: Planner,
        planning: Worker,
        columns: Columns,
        estimator: Estimator,
        locator: Locator | None,
        lookout: Lookout | None = None,
        depth: DepthIntake | None = None,
        start: tuple[Array, float] | None = None,
        concerns: Sequence[Concern] = (),
        confirmed: bool = False,
    ) -> None:
        now = estimator.track.latest
        playback = Playback(now.time, Route(now.position, planner.a_max), now.yaw, planner.yaw_rate_max)
        self.commander = commander = Commander(controls, estimator.track, playback)
        self.itinerary, self.progress = itinerary, Progress(commander, confirmed=confirmed)
        self.tracking = Tracking(commander, estimator, settings.tolerance)
        self.senses = Senses(
            commander,
            estimator,
            locator,
            settings.tolerance,
            may_turn=planner.yaw is None,
            lookout=lookout,
            depth=depth,
        )
        self.replanner = Replanner(commander.route, planner, planning, settings)
        self.avoidance = (
            Avoidance(
                commander=commander,
                tracking=self.tracking,
                progress=self.progress,
                intake=depth,
                planner=planner,
                replanner=self.replanner,
                settings=settings,
            )
            if depth
            else None
        )
        self.motion = MotionFit()
        """What a dry run has seen of the vehicle's motion."""
        self.outcome: Outcome | None = None
        self._settings, self._start = settings, start
        if start is not None:
            estimator.place(*start)

        shared: dict[str, Any] = {
            "commander": commander,
            "tracking": self.tracking,
            "senses": self.senses,
            "progress": self.progress,
        }
        self._takeoff = Takeoff(**shared, columns=columns, settings=settings)
        self._preflight = Preflight(
            **shared,
            itinerary=itinerary,
            planner=planner,
            planning=planning,
            settings=settings,
            concerns=concerns,
            first_hover=self._takeoff.first_hover,
        )
        self._cruise = Cruise(
            **shared,
            itinerary=itinerary,
            replanner=self.replanner,
            settings=settings,
            fixed_yaw=planner.yaw,
            avoidance=self.avoidance,
        )
        landing = Landing(**shared, columns=columns, cruise=self._cruise)
        self._ending = Ending(commander=commander, progress=self.progress, takeoff=self._takeoff, landing=landing)

        self._orders: deque[Callable[[], None]] = deque()
        self._script = self._fly()
        self._ending_with: Outcome | None = None

    def go_to(self, goal: Goal) -> None:
        """Replace the remaining goals with this one."""
        self._orders.append(lambda: self.itinerary.replace(goal))

    def hold(self, held: bool) -> None:
        self._orders.append(lambda: setattr(self.itinerary, "held", held and self._ending_with is None))

    def answer(self, yes: bool) -> None:
        self._orders.append(lambda: self.progress.answer(yes))

    def end(self, outcome: Outcome) -> None:
        """End the flight safely."""
        self._orders.append(lambda: self._end(outcome))

    def tick(self, now: float, odometry: Iterable[Odometry], cut_off: Outcome | None = None) -> None:
        """Move on to `now`, in seconds on the vehicle's clock. `cut_off` is why the streamer has ended, if it has."""
        commander, estimator = self.commander, self.senses.estimator
        for message in odometry:
            commander.track.add(message)
        commander.begin_tick(now)
        if self.outcome is None and (taken := cut_off or commander.overruled()) is not None:
            earlier = self._ending_with
            taken = taken if earlier is None or earlier.ok else taken.adding(f"Before that: {earlier.message}")
            self._give_way(taken, may_feed=cut_off is None)
        if self.outcome is None:
            while self._orders:
                self._orders.popleft()()
            self._sense(now)
            if self._ending_with is None and (alarm := self._alarm()) is not None:
                self._end(alarm)
            self._advance_script()
            self.replanner.update(now)
            if self.avoidance is not None:
                self.avoidance.limit()
        commander.end_tick(estimator.T_map_odom, estimator.next_pose(standing=self._standing))

    def hand_on(self) -> None:
        """Between ticks: pass depth on from worker to worker, so that a blocked route waits for no tick."""
        if self.outcome is None and self.avoidance is not None:
            self.avoidance.intake.update(self.commander.now, standing=self._standing)
            self.avoidance.check()
            self.replanner.update(self.commander.now)
            self.avoidance.check()

    def _fly(self) -> Steps[Outcome]:
        if self._settings.dry_run is not None:
            return (yield from self._preflight.rehearse(self._settings.dry_run, self.motion))
        yield from self._preflight.clear()
        if not self.commander.modes:
            yield from take_control(self.commander, self.tracking, self.progress)
        if not self.commander.status.airborne:
            yield from self._takeoff.fly()
        self._start = None
        yield from self._cruise.fly_goals()
        self._ending_with = Outcome(ARRIVED, "Arrived.", land=self._settings.finish == "land")
        return (yield from self._ending.fly(self._ending_with))

    @property
    def _standing(self) -> bool:
        """In a dry run it may be carried."""
        return not (self.commander.status.airborne or self._takeoff.under_way) and self._settings.dry_run is None

    def _sense(self, now: float) -> None:
        if self._start is not None and self._standing:  # An estimate wanders on the floor, and the vehicle does not.
            self.senses.estimator.place(*self._start)
        if self.senses.locator is not None:
            self.senses.locator.update(now, standing=self._standing, climbing=self._takeoff.under_way)
        self.tracking.update()
        if self.avoidance is not None:
            self.avoidance.intake.update(now, standing=self._standing)
            self.avoidance.check()

    def _alarm(self) -> Outcome | None:
        status = self.commander.status
        if self.commander.modes and self.progress.state not in _BEFORE_THE_CLIMB:
            if not status.armed:
                return Outcome("disarmed", f"The vehicle was disarmed.{status.said} See the autopilot's log for why.")
            if status.battery is not None and status.battery < self._settings.min_battery:
                return Outcome("low battery", f"The battery is down to {status.battery:.0%}. Charge it.", land=True)
            if not status.healthy and not status.estimate_fault:
                return Outcome("vehicle not ready", "The autopilot reports a failed sensor. See a ground station.")
        # A dry run goes on, to measure what is wrong.
        return None if self.progress.state == FlightState.DRY_RUN else self.senses.estimator.map_check.verdict()

    def _end(self, outcome: Outcome) -> None:
        """Only a stop may cut short an ending that is under way, and only if that is a landing that was chosen."""
        earlier = self._ending_with
        if earlier is None or (earlier.land and not outcome.land):
            self._ending_with, self.itinerary.held = outcome, False
            self._script.close()
            self._script = self._ending.fly(outcome, may_land=earlier is None)

    def _give_way(self, outcome: Outcome, *, may_feed: bool) -> None:
        if may_feed and self._settings.feed_estimator:
            self.commander.release()
            self._script.close()
            # As with a landing that was chosen, only a stop may cut this short.
            self._ending_with, self._script = replace(outcome, land=True), self._keep_feeding(outcome)
        else:
            self._finish(outcome)

    def _keep_feeding(self, outcome: Outcome) -> Steps[Outcome]:
        """Whoever has taken the vehicle has no position but ours."""
        self.progress.report(FlightState.HANDING_OVER, f"land within {_FEEDING_SECONDS:.0f} s, while it has our poses")
        down = yield from self.commander.wait(_FEEDING_SECONDS, lambda: not self.commander.status.armed)
        return outcome.adding("Our poses went on until it was down." if down else "Our poses have now stopped too.")

    def _advance_script(self) -> None:
        try:
            next(self._script)
        except Abort as abort:
            self._end(abort.outcome)
        except StopIteration as stop:
            self._finish(stop.value)

    def _finish(self, outcome: Outcome) -> None:
        self._script.close()
        self.commander.release()
        self.progress.report(FlightState.DONE, outcome.status)
        self.outcome = outcome
