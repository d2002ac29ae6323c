"""The mission: a script that advances one tick at a time, under guards that can cut it short.

Nothing here sleeps, reads a clock or touches a socket.
"""

from collections import deque
from collections.abc import Callable

from splatnav_ns.flight import outcome
from splatnav_ns.flight.crew import Crew
from splatnav_ns.flight.cruise import fly_goals
from splatnav_ns.flight.departure import depart, preflight
from splatnav_ns.flight.helm import Steps
from splatnav_ns.flight.landing import land
from splatnav_ns.flight.outcome import Abort, Outcome
from splatnav_ns.flight.settings import Goal


class Mission:
    """Call `tick` from one thread until there is an `outcome`. Any thread may call the other methods."""

    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self.outcome: Outcome | None = None
        self._requests: deque[Callable[[], None]] = deque()
        self._script = self._fly()
        self._ending: Outcome | None = None
        self._link_lost = False

    def go_to(self, goal: Goal) -> None:
        """Replace the remaining goals with this one."""

        def replace() -> None:
            self.crew.goals, self.crew.held = deque([goal]), False
            self.crew.choosers.clear()

        self._requests.append(replace)

    def hold(self, held: bool) -> None:
        self._requests.append(lambda: setattr(self.crew, "held", held))

    def answer(self, yes: bool) -> None:
        self._requests.append(lambda: setattr(self.crew, "answer", yes))

    def end(self, ending: Outcome) -> None:
        """End the flight safely."""
        self._requests.append(lambda: self._end(ending))

    def tick(self, now: float) -> None:
        """Move on to `now`, in seconds on the vehicle's clock, and send one setpoint if it is ours to send."""
        crew, helm = self.crew, self.crew.helm
        helm.begin_tick(now)
        if max(crew.silence, helm.track.longest_gap) > crew.settings.link_timeout:
            self._lose_link(returned=helm.track.longest_gap > crew.settings.link_timeout)
        if self.outcome is None and (overruled := helm.overruled()) is not None:
            self._finish(self._ending if self._link_lost and self._ending else overruled)
        if self.outcome is not None:
            return
        while self._requests:
            self._requests.popleft()()
        if crew.locator is not None:
            crew.locator.update(now)
        if self._ending is None and (alarm := self._alarm()) is not None:
            self._end(alarm)
        self._advance_script()
        crew.router.update(now)
        if crew.estimator.T_map_odom is not None:
            helm.blend_towards(crew.estimator.T_map_odom)
        helm.end_tick()

    def _fly(self) -> Steps[Outcome]:
        crew = self.crew
        route_summary = yield from preflight(crew)
        if crew.settings.dry_run is not None:
            route_summary = yield from self._rehearse(crew.settings.dry_run)
            return Outcome(outcome.DRY_RUN_PASSED, f"{route_summary} Nothing was commanded.")
        yield from depart(crew, route_summary)
        yield from fly_goals(crew)
        self._ending = Outcome(outcome.ARRIVED, "Arrived.", land=crew.settings.finish == "land")
        return (yield from self._wind_down(self._ending))

    def _rehearse(self, seconds: float) -> Steps[str]:
        """Follow the vehicle while somebody carries or flies it, and then check the route from where it is."""
        crew, deadline = self.crew, self.crew.helm.now + seconds
        while crew.helm.now < deadline:
            crew.report("dry run", crew.trouble if crew.estimator.lost else "")
            if crew.estimator.lost:
                crew.recover_pose(turn=False)
            yield
        return (yield from preflight(crew))

    def _alarm(self) -> Outcome | None:
        crew, status = self.crew, self.crew.helm.vehicle.status
        if crew.helm.modes and crew.state not in ("taking control", "arming"):
            if not status.armed:
                return Outcome("disarmed", "The vehicle was disarmed. See the autopilot's log for why.")
            if status.battery is not None and status.battery < crew.settings.min_battery:
                return Outcome("low battery", f"The battery is down to {status.battery:.0%}. Charge it.", land=True)
            if not status.healthy:
                return Outcome("vehicle not ready", "The autopilot reports a failed sensor. See a ground station.")
        return crew.estimator.map_check.verdict()

    def _lose_link(self, *, returned: bool) -> None:
        """Setpoints may still get through, so brake while it is silent. After that, never send anything again."""
        if not self._link_lost:
            self._link_lost, self.crew.question = True, None
            self._ending = Outcome(
                "link lost",
                f"No position from the vehicle for over {self.crew.settings.link_timeout:g} s, so its own failsafe has "
                "it. Check the link and the vehicle's estimator.",
            )
            self._replace_script(self._brake_unheard(self._ending))
        if returned and self._ending is not None:
            self._finish(self._ending)

    def _brake_unheard(self, ending: Outcome) -> Steps[Outcome]:
        self.crew.report("braking", ending.status)
        yield from self.crew.helm.brake()
        yield
        return ending

    def _end(self, ending: Outcome) -> None:
        """Only a stop may cut short an ending that is under way, and only if that is a landing."""
        if self._ending is None or (self._ending.land and not ending.land):
            self._ending = ending
            self._replace_script(self._wind_down(ending))

    def _wind_down(self, ending: Outcome) -> Steps[Outcome]:
        crew, helm = self.crew, self.crew.helm
        crew.question = None
        flying = bool(helm.modes) and helm.vehicle.status.armed and not helm.vehicle.status.landed
        if ending.land and flying and crew.estimator.T_map_odom is not None:
            try:
                yield from land(crew)
                return ending.adding("The vehicle has landed.")
            except Abort as abort:
                ending = abort.outcome if ending.ok else ending.adding(abort.outcome.message)
        if helm.modes:
            crew.report("handing over", "" if ending.ok else ending.status)
        return ending.adding((yield from helm.hand_over()))

    def _replace_script(self, script: Steps[Outcome]) -> None:
        self._script.close()
        self._script = script

    def _advance_script(self) -> None:
        try:
            next(self._script)
        except Abort as abort:
            self._end(abort.outcome)
        except StopIteration as stop:
            self._finish(stop.value)

    def _finish(self, result: Outcome) -> None:
        self.crew.helm.release()
        self.crew.report("done", result.status)
        self.outcome = result
