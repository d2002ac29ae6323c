"""Landing, where landing is clear."""

from dataclasses import dataclass

from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.guidance.handover import touch_down
from splatnav_ns.flight.guidance.tracking import Tracking
from splatnav_ns.flight.mission.cruise import Cruise
from splatnav_ns.flight.mission.progress import Progress
from splatnav_ns.flight.mission.senses import Senses
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.settings import Goal
from splatnav_ns.flight.snapshot import FlightState

_DESCENT_SPEED = 0.8
_DESCENT_TIMEOUT = 30.0


@dataclass(frozen=True, kw_only=True)
class Landing:
    commander: Commander
    tracking: Tracking
    senses: Senses
    progress: Progress
    columns: Columns
    cruise: Cruise

    def fly(self) -> Steps[str]:
        """Descend a checked column under our own control, and leave only the touchdown to the autopilot."""
        commander, senses = self.commander, self.senses
        self.progress.report(FlightState.BRAKING)
        yield from commander.brake()
        if senses.estimator.T_map_odom is None:
            raise Abort("cannot land", "Without a pose, no place is known to be clear. Land it by hand.")
        may_move = not (senses.lost or senses.estimate_fault)
        if may_move and self.columns.landing_bottom(commander.route.state.position) is None:
            yield from self._move_to_clear_floor()
        yield from self._descend()
        return (yield from touch_down(commander))

    def _move_to_clear_floor(self) -> Steps[None]:
        for place in self.columns.landing_places(self.commander.route.state.position):
            if place is not None:
                yield from self.cruise.fly_to(Goal(place))
                return
            yield

    def _descend(self) -> Steps[None]:
        commander, route, tracking = self.commander, self.commander.route, self.tracking
        top, keep_outs = route.state.position, self.columns.keep_outs
        if (bottom := self.columns.landing_bottom(top)) is None:
            raise Abort("cannot land", "There is no clear, level place to land here. Land it by hand.")
        self.progress.report(FlightState.LANDING)
        commander.in_column = True
        route.rest_at(top)
        route.join(0.0, [self.columns.line(top, bottom, _DESCENT_SPEED)])
        deadline = commander.now + route.end + _DESCENT_TIMEOUT
        # On a failing estimate the autopilot's own landing is the better one, since it needs no position.
        while not (route.finished or commander.status.landed or self.senses.estimate_fault):
            commander.playback.pace = tracking.pace * (tracking.error < tracking.tolerance)
            if keep_outs is not self.columns.keep_outs and self.columns.landing_bottom(top) is None:
                raise Abort("cannot land", "The place to land has been put in a keep-out. Land it by hand.")
            if commander.now > deadline:
                raise Abort("cannot land", "The vehicle does not keep to its column. Land it by hand.")
            keep_outs = self.columns.keep_outs
            yield
