"""Landing, where landing is clear."""

import math
from dataclasses import dataclass

import numpy as np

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
_MOST_LOOKS = 3
_LOOK_SECONDS, _STALE_SECONDS = 0.7, 20.0
_ABOVE_THE_FLOOR, _FARTHEST_LOOK = 0.2, 3.0  # m
_INSIDE_THE_VIEW, _STRAIGHT_DOWN = math.radians(8), math.radians(85)


@dataclass(frozen=True, kw_only=True)
class Landing:
    commander: Commander
    tracking: Tracking
    senses: Senses
    progress: Progress
    columns: Columns
    cruise: Cruise

    def fly(self, *, at_leisure: bool) -> Steps[str]:
        """Descend a checked column under our own control, and leave only the touchdown to the autopilot.

        If nothing presses, a depth sensor gets a look at the place first.
        """
        commander, senses = self.commander, self.senses
        self.progress.report(FlightState.BRAKING)
        yield from commander.brake()
        if senses.estimator.T_map_odom is None:
            raise Abort("cannot land", "Without a pose, no place is known to be clear. Land it by hand.")
        may_move = not (senses.lost or senses.estimate_fault or senses.depth_fault)
        for looks in range(_MOST_LOOKS + 1 if may_move else 0):
            if self.columns.landing_bottom(commander.route.state.position) is None:
                yield from self._move_to_clear_floor()
            if looks == _MOST_LOOKS or not (at_leisure and (yield from self._look_down())):
                break
        yield from self._descend()
        return (yield from touch_down(commander))

    def _move_to_clear_floor(self) -> Steps[None]:
        for place in self.columns.landing_places(self.commander.route.state.position):
            if place is not None:
                yield from self.cruise.fly_to(Goal(place))
                return
            yield

    def _look_down(self) -> Steps[bool]:
        """Show the sensor the floor below, if it has not seen that lately and can. Returns whether it was shown."""
        commander, depth, top = self.commander, self.senses.depth, self.commander.route.state.position
        if depth is None or self.columns.landing_bottom(top) is None:
            return False
        spot, around = self.columns.floor_under(top) + np.array([0.0, 0.0, _ABOVE_THE_FLOOR]), depth.live.surroundings
        scans = [scan for scan in around.recent + around.views if scan.time > commander.now - _STALE_SECONDS]
        if any(scan.reaches(spot[None])[0] for scan in scans):
            return False
        dip, yaw = depth.gaze.dip, commander.playback.yaw
        back = (top[2] - spot[2]) / math.tan(max(dip - _INSIDE_THE_VIEW, 1e-3))
        if dip > _STRAIGHT_DOWN or back > _FARTHEST_LOOK or self.cruise.fixed_yaw is not None:
            return False
        for place in self.columns.places_around(top, back):
            if place is not None:
                self.progress.report(FlightState.FLYING, "to look at the place to land")
                x, y, _ = top - place
                yield from self.cruise.fly_to(Goal(place, math.atan2(y, x) - depth.gaze.offset))
                yield from commander.wait(_LOOK_SECONDS)
                if self.columns.landing_bottom(top) is not None:
                    yield from self.cruise.fly_to(Goal(top, yaw))
                return True
            yield
        return False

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
            obstructed = self.senses.depth is not None and self.columns.is_obstructed(route.state.position, bottom[2])
            obstructed &= route.state.position[2] > bottom[2] + _ABOVE_THE_FLOOR
            commander.playback.pace = tracking.pace * (tracking.error < tracking.tolerance and not obstructed)
            self.progress.report(FlightState.LANDING, "waiting for the place to clear" if obstructed else "")
            if obstructed and commander.now > deadline:
                raise Abort("cannot land", "Something that the map lacks is on the place to land. Land it by hand.")
            if keep_outs is not self.columns.keep_outs and self.columns.landing_bottom(top) is None:
                raise Abort("cannot land", "The place to land has been put in a keep-out. Land it by hand.")
            if commander.now > deadline:
                raise Abort("cannot land", "The vehicle does not keep to its column. Land it by hand.")
            keep_outs = self.columns.keep_outs
            yield
