"""Noticing a map whose scale or up axis disagrees with the odometry."""

import math
from collections import deque
from statistics import median

import numpy as np

from splatnav_ns.flight.estimation.alignment import Fix
from splatnav_ns.flight.result import Outcome

_BASELINE = 0.5  # m. Over less, errors of pose would pass for errors of scale.
_LONGEST_SPAN = 5.0  # s. Over more, drift would.
_SCALE_TOLERANCE = 0.1
_POSE_TOLERANCE = 0.08  # m. Fixes from a poorly mapped place, such as the floor, share an error.
_TILT_TOLERANCE = math.radians(12)
_SPACING = 0.15  # s between the fixes kept.
_JUMP, _WILDEST_SCALE = 0.12, 10.0
_FEWEST, _MOST = 5, 15


class MapCheck:
    """Judges by medians over every fix, accepted or not, since a wrong scale soon fails the filter's gate."""

    def __init__(self) -> None:
        self._fixes: deque[Fix] = deque()
        self._ratios: deque[float] = deque(maxlen=_MOST)
        self._baselines: deque[float] = deque(maxlen=_MOST)
        self._tilts: deque[float] = deque(maxlen=_MOST)
        self._under_way = False

    @property
    def scale(self) -> float | None:
        """Map metres per metre of odometry, once the vehicle has moved enough to tell."""
        return median(self._ratios) if len(self._ratios) >= _FEWEST else None

    def add_tilt(self, fix: Fix) -> None:
        self._tilts.append(fix.tilt)

    def add(self, fix: Fix) -> None:
        self.add_tilt(fix)
        while self._fixes and self._fixes[0].moment.time < fix.moment.time - _LONGEST_SPAN:
            self._fixes.popleft()
        if self._fixes and _is_jump(self._fixes[-1], fix):
            self._fixes.clear()
        earlier = np.array([(each.odom_position, each.map_position) for each in self._fixes]).reshape(-1, 2, 3)
        moves = earlier - (fix.odom_position, fix.map_position)
        # A rangefinder that passes over a table steps the height, so only level motion can convict the scale.
        if not self._under_way and (np.linalg.norm(moves[:, 0, :2], axis=-1) > _BASELINE / 2).any():
            self._under_way = True
            self._ratios.clear()
            self._baselines.clear()
        if self._under_way:
            moves[..., 2] = 0
        by_odometry, by_camera = np.linalg.norm(moves, axis=-1).T
        if (far := by_odometry >= _BASELINE).any():
            self._ratios.append(float(np.median(by_camera[far] / by_odometry[far])))
            self._baselines.append(float(np.median(by_odometry[far])))
        if not self._fixes or fix.moment.time > self._fixes[-1].moment.time + _SPACING:
            self._fixes.append(fix)

    def verdict(self) -> Outcome | None:
        """Why the flight must stop, if it must."""
        scale = self.scale
        if (
            self._under_way
            and scale is not None
            and abs(scale - 1) > _SCALE_TOLERANCE + _POSE_TOLERANCE / median(self._baselines)
        ):
            return Outcome(
                "wrong map scale",
                f"One metre flown is {scale:.2f} m in the map. Measure its scale again with ns-splatnav-map calibrate.",
            )
        if len(self._tilts) >= 3 and (tilt := median(self._tilts)) > _TILT_TOLERANCE:
            return Outcome(
                "wrong map tilt",
                f"The camera and the autopilot disagree by {math.degrees(tilt):.0f} degrees about which way is up. "
                "Check the map's up axis and the camera's mount.",
            )
        return None


def _is_jump(before: Fix, after: Fix) -> bool:
    """Whether the camera moved in a way that no scale explains, as when it finds a look-alike."""
    by_odometry = after.R_map_odom @ (after.odom_position - before.odom_position)
    by_camera = after.map_position - before.map_position
    scale = np.clip(by_camera @ by_odometry / max(float(by_odometry @ by_odometry), 1e-12), 0.0, _WILDEST_SCALE)
    return bool(np.linalg.norm(by_camera - scale * by_odometry) > _JUMP + 0.1 * np.linalg.norm(by_camera))
