"""The mission: a script that advances one tick at a time, under guards that can cut it short.

Nothing here sleeps, reads a clock or touches a socket.
"""

from collections import deque
from collections.abc import Callable

from splatnav_ns.flight.guidance.commander import Steps
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.mission.cruise import fly_goals
from splatnav_ns.flight.mission.departure import depart, preflight
from splatnav_ns.flight.mission.landing import land
from splatnav_ns.flight.result import ARRIVED, DRY_RUN_PASSED, Abort, Outcome
from splatnav_ns.flight.settings import Goal


class Mission:
    """Call `tick` from one thread until there is an `outcome`. Any thread may call the other methods."""

    def __init__(self, context: MissionContext) -> None:
        self.context = context
        self.outcome: Outcome | None = None
        self._requests: deque[Callable[[], None]] = deque()
        self._script = self._fly()
        self._ending: Outcome | None = None
        self._link_lost = False

    def go_to(self, goal: Goal) -> None:
        """Replace the remaining goals with this one."""

        def replace() -> None:
            self.context.goals, self.context.held = deque([goal]), False
            self.context.choosers.clear()

        self._requests.append(replace)

    def hold(self, held: bool) -> None:
        self._requests.append(lambda: setattr(self.context, "held", held))

    def answer(self, yes: bool) -> None:
        self._requests.append(lambda: setattr(self.context, "answer", yes))

    def end(self, ending: Outcome) -> None:
        """End the flight safely."""
        self._requests.append(lambda: self._end(ending))

    def tick(self, now: float) -> None:
        """Move on to `now`, in seconds on the vehicle's clock, and send one setpoint if it is ours to send."""
        context, commander = self.context, self.context.commander
        commander.begin_tick(now)
        if max(context.silence, commander.track.longest_gap) > context.settings.link_timeout:
            self._lose_link(returned=commander.track.longest_gap > context.settings.link_timeout)
        if self.outcome is None and (overruled := commander.overruled()) is not None:
            self._finish(self._ending if self._link_lost and self._ending else overruled)
        if self.outcome is not None:
            return
        while self._requests:
            self._requests.popleft()()
        if context.locator is not None:
            context.locator.update(now)
        if self._ending is None and (alarm := self._alarm()) is not None:
            self._end(alarm)
        self._advance_script()
        context.replanner.update(now)
        if context.estimator.T_map_odom is not None:
            commander.blend_towards(context.estimator.T_map_odom)
        commander.end_tick()

    def _fly(self) -> Steps[Outcome]:
        context = self.context
        route_summary = yield from preflight(context)
        if context.settings.dry_run is not None:
            route_summary = yield from self._rehearse(context.settings.dry_run)
            return Outcome(DRY_RUN_PASSED, f"{route_summary} Nothing was commanded.")
        yield from depart(context, route_summary)
        yield from fly_goals(context)
        self._ending = Outcome(ARRIVED, "Arrived.", land=context.settings.finish == "land")
        return (yield from self._wind_down(self._ending))

    def _rehearse(self, seconds: float) -> Steps[str]:
        """Follow the vehicle while somebody carries or flies it, and then check the route from where it is."""
        context, deadline = self.context, self.context.commander.now + seconds
        while context.commander.now < deadline:
            context.report("dry run", context.trouble if context.estimator.lost else "")
            if context.estimator.lost:
                context.recover_pose(turn=False)
            yield
        return (yield from preflight(context))

    def _alarm(self) -> Outcome | None:
        context, status = self.context, self.context.commander.vehicle.status
        if context.commander.modes and context.state not in ("taking control", "arming"):
            if not status.armed:
                return Outcome("disarmed", "The vehicle was disarmed. See the autopilot's log for why.")
            if status.battery is not None and status.battery < context.settings.min_battery:
                return Outcome("low battery", f"The battery is down to {status.battery:.0%}. Charge it.", land=True)
            if not status.healthy:
                return Outcome("vehicle not ready", "The autopilot reports a failed sensor. See a ground station.")
        return context.estimator.map_check.verdict()

    def _lose_link(self, *, returned: bool) -> None:
        """Setpoints may still get through, so brake while it is silent. After that, never send anything again."""
        if not self._link_lost:
            self._link_lost, self.context.question = True, None
            self._ending = Outcome(
                "link lost",
                f"No position from the vehicle for over {self.context.settings.link_timeout:g} s, so its own "
                "failsafe has it. Check the link and the vehicle's estimator.",
            )
            self._replace_script(self._brake_unheard(self._ending))
        if returned and self._ending is not None:
            self._finish(self._ending)

    def _brake_unheard(self, ending: Outcome) -> Steps[Outcome]:
        self.context.report("braking", ending.status)
        yield from self.context.commander.brake()
        yield
        return ending

    def _end(self, ending: Outcome) -> None:
        """Only a stop may cut short an ending that is under way, and only if that is a landing."""
        if self._ending is None or (self._ending.land and not ending.land):
            self._ending = ending
            self._replace_script(self._wind_down(ending))

    def _wind_down(self, ending: Outcome) -> Steps[Outcome]:
        context, commander = self.context, self.context.commander
        context.question = None
        flying = bool(commander.modes) and commander.vehicle.status.armed and not commander.vehicle.status.landed
        if ending.land and flying and context.estimator.T_map_odom is not None:
            try:
                yield from land(context)
                return ending.adding("The vehicle has landed.")
            except Abort as abort:
                ending = abort.outcome if ending.ok else ending.adding(abort.outcome.message)
        if commander.modes:
            context.report("handing over", "" if ending.ok else ending.status)
        return ending.adding((yield from commander.hand_over()))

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
        self.context.commander.release()
        self.context.report("done", result.status)
        self.outcome = result
