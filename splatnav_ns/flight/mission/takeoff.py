"""From the floor to a hover, up a checked column."""

import math
from dataclasses import dataclass

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.guidance.commander import Commander, Steps
from splatnav_ns.flight.guidance.tracking import WORRY, Tracking
from splatnav_ns.flight.mission.progress import Progress
from splatnav_ns.flight.mission.senses import Senses
from splatnav_ns.flight.result import Abort
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.snapshot import FlightState
from splatnav_ns.flight.vehicle import Command

_CLIMB_SPEED = 0.4
_SPOOL_SECONDS = 2.0
_CONVERGING_SECONDS = 12.0  # PX4 refuses to arm until its estimator has agreed with our poses for a while.
_CLIMB_TIMEOUT = 15.0
_LEAD = 0.2  # m. The setpoint waits this far above the vehicle, while PX4 ramps up its thrust.
# A vehicle whose estimate says that it is climbing already needs more to leave the floor. So after these seconds of
# waiting the lead grows, at this rate (m/s).
_PATIENCE, _GROWTH = 3.0, 0.15
_TOP_TOLERANCE, _TOP_SPEED = 0.15, 0.3
_CLEAR_OF_THE_FLOOR = 0.3  # m


@dataclass(kw_only=True)
class Takeoff:
    commander: Commander
    tracking: Tracking
    senses: Senses
    progress: Progress
    columns: Columns
    settings: FlightSettings
    _floor: Array | None = None
    """Where it stood, for as long as it climbs."""
    _waited: float = 0.0
    """Seconds for which the setpoint has waited for the vehicle."""

    @property
    def under_way(self) -> bool:
        return self._floor is not None

    @property
    def way_back_is_safer(self) -> bool:
        """Whether it is in its column or hardly off the floor, so that a take-off cut short should come down again."""
        if self._floor is None:
            return False
        x, y, risen = self.tracking.position - self._floor
        return math.hypot(x, y) <= self.tracking.tolerance or risen < _CLEAR_OF_THE_FLOOR

    def first_hover(self) -> Array:
        """Where the vehicle is, or will be after its take-off."""
        return self.tracking.position if self.commander.status.airborne else self._column_top()

    def _column_top(self) -> Array:
        if (top := self.columns.takeoff_top(self.tracking.position, self.settings.takeoff_height)) is None:
            raise Abort(
                "take-off blocked",
                "The space above or beside the vehicle is not clear, is kept out of, or was not filmed. Put it on "
                "open floor.",
            )
        return top

    def fly(self) -> Steps[None]:
        commander = self.commander
        yield from self._arm()
        top = self._column_top()
        self._floor, self._waited, commander.in_column = self.tracking.position, 0.0, True
        height = float(top[2] - self._floor[2])
        self.progress.report(FlightState.TAKING_OFF)
        if commander.traits.climbs_by_command:  # A setpoint would cancel this climb.
            if not (yield from commander.request(Command.TAKEOFF, lambda: commander.status.airborne, height)):
                said = commander.status.said
                raise Abort("take-off failed", f"The autopilot refused to take off.{said} See a ground station.")
        else:
            commander.lead()
            commander.route.join(0.0, [self.columns.line(commander.route.state.position, top, _CLIMB_SPEED)])
        if not (yield from commander.wait(_CLIMB_TIMEOUT + commander.route.end, lambda: self._climb(top, height))):
            raise Abort("take-off failed", "The vehicle did not reach its take-off height. Check its thrust.")
        if commander.shadowing:
            commander.lead()
            commander.route.rest_at(top)
            commander.streaming = True
        self._floor, commander.in_column = None, False

    def _arm(self) -> Steps[None]:
        commander = self.commander
        self.progress.report(FlightState.ARMING)
        deadline = commander.now + _CONVERGING_SECONDS * self.settings.feed_estimator
        while not commander.status.armed and not (
            yield from commander.request(Command.ARM, lambda: commander.status.armed)
        ):
            if commander.now >= deadline:
                said = commander.status.said
                raise Abort(
                    "arming refused", f"The autopilot refused to arm.{said} See its checks in a ground station."
                )
        yield from commander.wait(_SPOOL_SECONDS)
        # Autopilots reset their estimator on arming.
        if not (yield from commander.wait(_SPOOL_SECONDS, self._is_localized)):
            raise Abort("take-off failed", f"The pose was lost on the floor: {self.senses.lost}. Check the camera.")

    def _is_localized(self) -> bool:
        if self.senses.lost:
            self.senses.recover_pose(turn=False)
        return not self.senses.lost

    def _climb(self, top: Array, height: float) -> bool:
        """One tick of the climb. Returns whether it is over."""
        commander, position = self.commander, self.tracking.position
        if math.dist(position[:2], top[:2]) > 2 * self.tracking.tolerance:
            raise Abort("take-off failed", "The vehicle drifted out of its column. Check its position estimate.")
        if fault := self.senses.estimate_fault:
            raise Abort("take-off failed", f"The climb was broken off: {fault}. Check its sensors.")
        lead = _LEAD + _GROWTH * max(self._waited - _PATIENCE, 0.0)
        waits = commander.route.state.position[2] - position[2] >= lead
        commander.playback.pace, self._waited = float(not waits), self._waited + waits * commander.dt
        # A wide margin is given for a noisy estimate, with which the vehicle holds its height no better.
        near = abs(position[2] - top[2]) < max(_TOP_TOLERANCE, min(WORRY * self.tracking.tolerance, height / 3))
        return commander.route.finished and near and self.tracking.speed < _TOP_SPEED
