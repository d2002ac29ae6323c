"""Whether the vehicle knows where it is, and finding out again when it does not."""

import math

from splatnav_ns.flight.estimation.depth_intake import DepthIntake
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import CONTRADICTED, Locator
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.geometry.headings import wrap, yaw_of
from splatnav_ns.localization import Lookout
from splatnav_ns.sensing.gaze import Gaze

LEAST_ODOMETRY_RATE = 9.0
"""Messages a second."""

_LEAST_SPREAD = 0.15  # m. A healthy estimator on optical flow gains nearly this much.
_SEARCH_LEAD = 0.25  # rad. The nose turns at a rate in proportion, about 35 degrees a second.


class Senses:
    """`may_turn` is false for a vehicle whose plans hold only at one heading. `lookout` rates the camera's views."""

    def __init__(
        self,
        commander: Commander,
        estimator: Estimator,
        locator: Locator | None,
        tolerance: float,
        *,
        may_turn: bool,
        lookout: Lookout | None = None,
        depth: DepthIntake | None = None,
    ) -> None:
        self.estimator, self.locator, self.depth = estimator, locator, depth
        self._commander, self._tolerance, self._may_turn = commander, tolerance, may_turn
        self._search_direction = 0.0
        self.lookout = lookout if may_turn else None

    @property
    def lost(self) -> str | None:
        """Why there is no trusted pose in the map, if there is none."""
        if not self.estimator.lost:
            return None
        if self.estimator.was_reset:
            return "the autopilot's estimator was reset"
        if self.estimator.contradicted:
            return CONTRADICTED
        return (self.locator and self.locator.trouble) or "too few camera fixes"

    @property
    def estimate_fault(self) -> str | None:
        """Why the autopilot's own estimate cannot be flown on, if it cannot."""
        spreading = self.estimator.track.spread > max(self._tolerance, _LEAST_SPREAD)
        return self._commander.status.estimate_fault or ("the autopilot's position is drifting" if spreading else None)

    @property
    def slow_odometry(self) -> str | None:
        rate = self.estimator.track.rate
        return "the odometry comes too seldom" if rate is not None and rate < LEAST_ODOMETRY_RATE else None

    @property
    def depth_fault(self) -> str | None:
        """Why a vehicle that has a depth sensor cannot rely on it, if it cannot."""
        return None if self.depth is None else self.depth.trouble

    @property
    def depth_is_late(self) -> bool:
        return self.depth is not None and self.depth.late

    @property
    def gaze(self) -> Gaze:
        return Gaze() if self.depth is None else self.depth.gaze

    @property
    def wants_another_view(self) -> bool:
        return self._may_turn and self.locator is not None and self.locator.wants_another_view

    def recover_pose(self, *, turn: bool) -> None:
        """One tick's work at rest without a pose: adopt a new alignment if there is one, or else look around."""
        playback, estimator = self._commander.playback, self.estimator
        if estimator.realign() and estimator.T_map_odom is not None:
            self._commander.switch_to(estimator.T_map_odom, self._tolerance)
        elif turn and self.wants_another_view:
            self._search_direction = self._search_direction or self._way_to_last_view()
            playback.heading = playback.yaw + self._search_direction * _SEARCH_LEAD
        else:
            playback.heading, self._search_direction = None, 0.0

    def _way_to_last_view(self) -> float:
        fix = self.estimator.last_fix
        return 1.0 if fix is None else math.copysign(1.0, wrap(yaw_of(fix.T_map_body) - self._commander.playback.yaw))
