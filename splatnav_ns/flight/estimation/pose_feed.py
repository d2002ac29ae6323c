"""The camera's poses as measurements for the autopilot's own estimator."""

import math

import numpy as np

from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.vehicle import MapPose
from splatnav_ns.geometry.transforms import make_transform

_INTERVAL = 0.1  # s. PX4 ignores a source whose measurements are 0.2 s apart or more.
_OLDEST = 0.8  # s. After this the autopilot is told nothing, and so knows that it has nothing.
# Standard deviations of position (m) and rotation (rad): what the localizer's covariance leaves out, and its growth.
_LEAST_ERROR = np.repeat([0.03, math.radians(1.5)], 3)
_ERROR_PER_SECOND = np.repeat([0.1, math.radians(1.0)], 3)


class PoseFeed:
    """A fix is late and comes seldom. So the newest is carried on to the present, by the motion since its frame."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self._due = -math.inf

    def next_pose(self) -> MapPose | None:
        """The measurement to send now, if one is due."""
        fix, track = self._estimator.newest_fix, self._estimator.track
        now = track.latest
        if fix is None or now.time < self._due or (age := now.time - fix.moment.time) > _OLDEST:
            return None
        self._due = now.time + _INTERVAL - 1e-6
        position = fix.map_position + fix.R_map_odom @ track.moved_since(fix.moment.time)
        covariance = fix.covariance + np.diag(_LEAST_ERROR**2 + (_ERROR_PER_SECOND * age) ** 2)
        return MapPose(now.time, make_transform(fix.R_map_odom @ now.rotation, position), covariance)
