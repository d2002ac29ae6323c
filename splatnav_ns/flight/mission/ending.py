"""Leaving the vehicle safe, whatever ended the flight."""

from dataclasses import dataclass

from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.guidance.handover import await_pilot, hand_over, touch_down
from splatnav_ns.flight.mission.control import break_off
from splatnav_ns.flight.mission.landing import Landing
from splatnav_ns.flight.mission.progress import Progress
from splatnav_ns.flight.mission.takeoff import Takeoff
from splatnav_ns.flight.result import LANDED, Abort, Outcome
from splatnav_ns.flight.snapshot import FlightState

_PILOT_SECONDS = 60.0
_NO_HOLD = "The autopilot cannot hold this vehicle."


@dataclass(frozen=True, kw_only=True)
class Ending:
    commander: Commander
    progress: Progress
    takeoff: Takeoff
    landing: Landing

    def fly(self, outcome: Outcome, *, may_land: bool = True) -> Steps[Outcome]:
        """Land if the outcome says so, and else hand over. Each stands in for the other; the pilot is the last resort.

        Returns the outcome, with how the vehicle was left.
        """
        commander = self.commander
        if self.progress.state == FlightState.TAKING_CONTROL:
            yield from break_off(commander)
        landing = commander.status.airborne and self.progress.state == FlightState.LANDING
        can_command = commander.modes and commander.traits.takes_commands
        if outcome.status == LANDED and commander.status.airborne and not (can_command or landing):
            outcome = Outcome("cannot land", "The vehicle is not ours to land. Land it by hand.")
        if not commander.modes:
            return outcome.adding("The autopilot is landing the vehicle." if landing else "")
        wants_down = outcome.land or self.takeoff.way_back_is_safer
        lands_first = wants_down and commander.status.airborne and commander.traits.takes_commands
        if lands_first:
            outcome, over = yield from self._land(outcome)
            if over:
                return outcome
        commander.in_column = False
        self.progress.report(FlightState.HANDING_OVER, "" if outcome.ok else outcome.status)
        if (sentence := (yield from hand_over(commander))) is not None:
            return outcome.adding(sentence)
        outcome = outcome.adding(_NO_HOLD)
        if may_land and not lands_first:
            outcome, over = yield from self._land(outcome)
            if over:
                return outcome
        self.progress.report(FlightState.HOLDING, f"take over within {_PILOT_SECONDS:.0f} s, or it lands unchecked")
        sentence = yield from await_pilot(commander, _PILOT_SECONDS)
        return Outcome("cannot land" if outcome.ok else outcome.status, f"{outcome.message} {sentence}")

    def _land(self, outcome: Outcome) -> Steps[tuple[Outcome, bool]]:
        """Returns the outcome, and whether the vehicle is out of our hands."""
        try:
            if self.takeoff.way_back_is_safer:
                self.progress.report(FlightState.LANDING)
                self.commander.playback.stop()
                return outcome.adding((yield from touch_down(self.commander))), True
            return outcome.adding((yield from self.landing.fly(at_leisure=outcome.ok))), True
        except Abort as abort:
            status = abort.outcome.status if outcome.ok else outcome.status
            return Outcome(status, f"{outcome.message} {abort.outcome.message}".strip()), not self.commander.modes
