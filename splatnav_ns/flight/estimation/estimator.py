"""Where the vehicle is in the map, and whether that can be trusted."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.alignment import AlignmentFilter, Fix
from splatnav_ns.flight.estimation.map_check import MapCheck
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.vehicle import MapPose
from splatnav_ns.geometry.headings import upright_transform, wrap, yaw_of
from splatnav_ns.geometry.transforms import transform_points

FIXES_TO_ALIGN = 3
_FIXES_TO_OVERRULE = 5
_REJECTIONS_TO_STOP = 2  # In a row. One alone is a wrong pose.
# Odometry is not wrong by more than this within one flight. A camera that says so has found a look-alike.
_FARTHEST_CORRECTION, _WIDEST_CORRECTION = 1.0, math.radians(30)
_LEVEL_SHIFT, _LEVEL_TURN = 0.1, math.radians(3)  # Within these, a correction is one of height alone.
_DRIFT_SHARE = 0.6  # Of the margin.


class Estimator:
    """Aligns the odometry with the map. Fixes that the filter rejects gather in a rival, which may replace it."""

    def __init__(self, track: OdometryTrack, settings: FlightSettings) -> None:
        self.track = track
        self.map_check = MapCheck()
        self.T_map_odom: Array | None = None
        self.accepted = self.rejected = 0
        self.newest_fix: Fix | None = None
        """Accepted or not."""
        self._rejections = 0
        self._settings = settings
        self._filter: AlignmentFilter | None = None
        self._rival: AlignmentFilter | None = None
        self._resets_aligned = self._resets_seen = track.resets

    @property
    def corrects(self) -> bool:
        """Whether the camera is in use. The other schemes need it at most for their first alignment."""
        return self._settings.scheme == "splat-loc" or self.T_map_odom is None

    @property
    def was_reset(self) -> bool:
        """Whether the autopilot's estimator has been reset since the last alignment."""
        return self.track.resets != self._resets_aligned

    @property
    def T_map_body(self) -> Array | None:
        return None if self.T_map_odom is None else self.T_map_odom @ self.track.latest.pose

    @property
    def guess(self) -> Array | None:
        """The best `T_map_odom` to look for the next fix with, however little it is trusted."""
        return self._rival.T_map_odom if self.T_map_odom is None and self._rival is not None else self.T_map_odom

    @property
    def last_fix(self) -> Fix | None:
        return None if self._filter is None else self._filter.last

    @property
    def lost(self) -> bool:
        return self.T_map_odom is None or self.was_reset or self.contradicted or self.blindness >= 1

    @property
    def contradicted(self) -> bool:
        """Whether the latest fixes disagree with the odometry. Either may be wrong, so neither is to be flown on."""
        return self._rejections >= _REJECTIONS_TO_STOP

    @property
    def blindness(self) -> float:
        """The share of the time or the distance allowed on odometry alone that is used up."""
        if not self.corrects or self.last_fix is None:
            return 0.0
        then, settings = self.last_fix.moment, self._settings
        drift = (self.track.travelled - then.travelled) * settings.odometry_drift
        seconds = self.track.latest.time - then.time
        return max(seconds / settings.coast_time, drift / (_DRIFT_SHARE * settings.tolerance))

    def place(self, position: Array, yaw: float) -> None:
        """Take the vehicle to be at this pose in the map now, for a flight without a camera."""
        latest = self.track.latest
        self.T_map_odom = upright_transform(yaw - latest.yaw, latest.position, position)
        self._resets_aligned = self.track.resets

    def add(self, fix: Fix) -> bool:
        """Take in a fix. False if it contradicts those before."""
        self.map_check.add(fix)
        self.newest_fix = fix
        self._drop_rival_after_reset()
        trusted = self._filter is not None and not self.was_reset
        if self._filter is not None and trusted and self._filter.update(fix):
            self.T_map_odom, self._rival, self._rejections = self._filter.T_map_odom, None, 0
            self.accepted += 1
            return True
        self.rejected += trusted
        self._rejections += trusted
        if self._rival is None or not self._rival.update(fix):
            self._rival = AlignmentFilter(fix, self._settings.odometry_drift)
        if trusted and self._rival.count >= FIXES_TO_ALIGN and self._is_step_in_height(self._rival.T_map_odom):
            self._adopt(self._rival)
            return True
        return not trusted

    def realign(self) -> bool:
        """Adopt the rival if it has earned it. Call this at rest only, since the estimate then jumps."""
        self._drop_rival_after_reset()
        if self.corrects:
            needed = FIXES_TO_ALIGN if self._filter is None or self.was_reset else _FIXES_TO_OVERRULE
            if self._rival is None or self._rival.count < needed or not self._is_plausible(self._rival.T_map_odom):
                return False
            self._adopt(self._rival)
        self._resets_aligned = self.track.resets
        return True

    def next_pose(self, *, standing: bool) -> MapPose | None:
        """The measurement to send to the autopilot's estimator now, if it is fed and one is due."""
        return None

    def _adopt(self, rival: AlignmentFilter) -> None:
        self.T_map_odom, self._filter, self._rival, self._rejections = rival.T_map_odom, rival, None, 0

    def _drop_rival_after_reset(self) -> None:
        if self._resets_seen != self.track.resets:
            self._resets_seen, self._rival = self.track.resets, None

    def _is_plausible(self, T_map_odom: Array) -> bool:
        shift, turn = self._correction(T_map_odom)
        return bool(np.linalg.norm(shift) <= _FARTHEST_CORRECTION and turn <= _WIDEST_CORRECTION)

    def _is_step_in_height(self, T_map_odom: Array) -> bool:
        """As a rangefinder makes over a table. It is carrying the vehicle off its path, so it cannot wait for rest.

        A look-alike is never straight above or below.
        """
        shift, turn = self._correction(T_map_odom)
        return self._is_plausible(T_map_odom) and math.hypot(*shift[:2]) <= _LEVEL_SHIFT and turn <= _LEVEL_TURN

    def _correction(self, T_map_odom: Array) -> tuple[Array, float]:
        """How far that alignment would move the vehicle's estimate, and by what angle it would turn it."""
        here, before = self.track.latest.position, T_map_odom if self.T_map_odom is None else self.T_map_odom
        shift = transform_points(T_map_odom, here) - transform_points(before, here)
        return shift, abs(wrap(yaw_of(T_map_odom) - yaw_of(before)))
