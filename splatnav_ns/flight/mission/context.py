"""The parts of a mission, and the small behaviours that its phases share."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import Locator
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.flight.guidance.replanner import Replanner
from splatnav_ns.flight.settings import FlightSettings, Goal, GoalChooser
from splatnav_ns.flight.worker import Worker
from splatnav_ns.geometry.headings import wrap, yaw_of
from splatnav_ns.planning import Planner

_LINK_DELAY = 0.1  # s. Lagging this far behind along the path is no danger, and every link causes some.
_SEARCH_LEAD = 0.25  # rad. The commander turns at a rate in proportion, about 35 degrees a second.


@dataclass(kw_only=True)
class MissionContext:
    """Touched by the mission's thread alone."""

    settings: FlightSettings
    planner: Planner
    columns: Columns
    commander: Commander
    estimator: Estimator
    locator: Locator | None
    replanner: Replanner
    planning: Worker
    goals: deque[Goal]
    choosers: deque[GoalChooser] = field(default_factory=deque)
    """For the goals after `goals`, which are chosen once the vehicle is localized."""
    confirmed: bool
    """Whether every question has been answered yes in advance."""
    on_event: Callable[[float, str, str], None]
    """Told the time, the state and the message whenever one of the two changes."""
    state: str = "checking"
    message: str = ""
    held: bool = False
    """Whether the user has asked for a pause."""
    question: str | None = None
    answer: bool | None = None
    reached: int = 0
    _search_direction: float = field(default=0.0, repr=False)

    def report(self, state: str, message: str = "") -> None:
        if (state, message) != (self.state, self.message):
            self.state, self.message = state, message
            self.on_event(self.commander.now, state, message)

    @property
    def speed(self) -> float:
        return float(np.linalg.norm(self.commander.track.latest.velocity))

    @property
    def silence(self) -> float:
        """Seconds since the latest odometry."""
        return self.commander.now - self.commander.track.latest.time

    @property
    def tracking_error(self) -> float:
        """Metres from where the vehicle is believed to be to where it should be."""
        T_map_body, wanted = self.estimator.T_map_body, self.commander.route.state
        if T_map_body is None:
            return 0.0
        offset = T_map_body[:3, 3] - wanted.position
        lag = -float(offset @ wanted.velocity) / max(float(wanted.velocity @ wanted.velocity), 1e-12)
        return float(np.linalg.norm(offset + min(max(lag, 0.0), _LINK_DELAY + self.silence) * wanted.velocity))

    @property
    def trouble(self) -> str:
        """Why there is no trusted pose."""
        if self.estimator.was_reset:
            return "the autopilot's estimator was reset"
        return (self.locator and self.locator.trouble) or "too few camera fixes"

    def recover_pose(self, *, turn: bool) -> None:
        """One tick's work at rest without a pose: adopt a new alignment if there is one, or else look around."""
        commander, estimator = self.commander, self.estimator
        if estimator.realign() and estimator.T_map_odom is not None:
            commander.switch_to(estimator.T_map_odom)
        elif turn and self.locator is not None and self.locator.wants_another_view:
            self._search_direction = self._search_direction or self._way_to_last_view()
            commander.heading = commander.yaw + self._search_direction * _SEARCH_LEAD
        else:
            commander.heading, self._search_direction = None, 0.0

    def _way_to_last_view(self) -> float:
        fix = self.estimator.last_fix
        return 1.0 if fix is None else math.copysign(1.0, wrap(yaw_of(fix.T_map_body) - self.commander.yaw))
