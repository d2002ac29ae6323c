"""Flying a vehicle whose own estimator runs on the camera's poses."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.alignment import Fix
from splatnav_ns.flight.estimation.estimator import FIXES_TO_ALIGN, Estimator
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.vehicle import MapPose, Odometry
from splatnav_ns.geometry.headings import upright_transform, yaw_of
from splatnav_ns.geometry.transforms import invert, make_transform, pose_error

_INTERVAL = 0.1  # s. PX4 ignores a source whose measurements are 0.2 s apart or more.
_OLDEST = 0.8  # s. After this the autopilot is told nothing, and so knows that it has nothing.
# Standard deviations of position (m) and rotation (rad): what the localizer's covariance leaves out, and its growth.
_LEAST_ERROR = np.repeat([0.03, math.radians(1.5)], 3)
_ERROR_PER_SECOND = np.repeat([0.1, math.radians(1.0)], 3)
_LEAST_AGREEMENT, _AGREEMENT_DEGREES = 0.15, 15.0  # m, and degrees


class FedEstimator(Estimator):
    """The autopilot takes over the map's frame from our poses, so there is nothing to align.

    Its odometry is then no witness against the camera, nor of the map's scale. Fixes show only that it is following.
    """

    def __init__(self, track: OdometryTrack, settings: FlightSettings) -> None:
        super().__init__(track, settings)
        self._agreement = max(settings.tolerance, _LEAST_AGREEMENT)
        self._agreements = 0
        self._last_agreed: Fix | None = None
        self._due = -math.inf

    @property
    def last_fix(self) -> Fix | None:
        return self._last_agreed

    @property
    def guess(self) -> Array | None:
        fix = self.newest_fix
        # A fix that no other has followed may have been a wrong one.
        if fix is None or (self.T_map_odom is not None and self.track.latest.time - fix.moment.time > _OLDEST):
            return self.T_map_odom
        return upright_transform(yaw_of(fix.R_map_odom), fix.odom_position, fix.map_position)

    def add(self, fix: Fix) -> bool:
        self.newest_fix = fix
        self.map_check.add_tilt(fix)
        metres, degrees = pose_error(fix.T_map_body, invert(self.track.T_odom_local) @ fix.moment.T_odom_body)
        if metres <= self._agreement and degrees <= _AGREEMENT_DEGREES:
            self._last_agreed, self._agreements, self._rejections = fix, self._agreements + 1, 0
            self.accepted += 1
        else:
            self._agreements, self._rejections = 0, self._rejections + 1
            self.rejected += self.T_map_odom is not None
        return True

    def realign(self) -> bool:
        if self._agreements < FIXES_TO_ALIGN or (self.T_map_odom is not None and not self.was_reset):
            return False
        self.T_map_odom, self._resets_aligned = invert(self.track.T_odom_local), self.track.resets
        return True

    def next_pose(self, *, standing: bool) -> MapPose | None:
        """A fix is late and comes seldom. So the newest is carried on to the present, by the motion since its frame."""
        fix, now = self.newest_fix, self.track.latest
        if fix is None or now.time < self._due or (age := now.time - fix.moment.time) > _OLDEST:
            return None
        self._due = now.time + _INTERVAL - 1e-6
        position = fix.map_position + (0.0 if standing else fix.R_map_odom @ self.track.moved_since(fix.moment.time))
        covariance = fix.covariance + np.diag(_LEAST_ERROR**2 + (_ERROR_PER_SECOND * age) ** 2)
        return MapPose(now.time, make_transform(fix.R_map_odom @ now.rotation, position), covariance)


def make_estimator(first: Odometry, settings: FlightSettings) -> Estimator:
    """The one that these settings call for, starting from the odometry `first`."""
    if settings.feed_estimator:
        return FedEstimator(OdometryTrack(first), settings)
    return Estimator(OdometryTrack(first, doubts_height=settings.scheme == "splat-loc"), settings)
