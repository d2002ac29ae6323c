"""The camera's latency and the map's scale, from a vehicle that is moved about."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.alignment import Fix
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.headings import yaw_of

_DELAYS = np.arange(-0.5, 2.0, 0.005)  # s
_SPAN, _LONGEST_SPAN = 0.8, 2.0  # s between the two fixes of a pair. Over so little the odometry hardly drifts.
_FEWEST_PAIRS = 10
_POSE_ERROR, _HEADING_ERROR = 0.02, math.radians(1)  # Of a pair, at best.
_OUTLIER = 3.0  # Standard deviations.
_PRECISION, _SIGNIFICANT = 0.032, 9.0  # A delay this far (s) from the best must fit worse by this much chi-square.
_LEAST_MOVE = 0.25  # m. Over less, a pair says little about the scale.
_MOST_FIXES, _MOST_ODOMETRY = 3000, 30_000


@dataclass(frozen=True)
class MotionEstimate:
    delay: float | None
    """Seconds by which the frames are older than they were taken to be. None without enough change of motion."""
    scale: float | None
    """Map metres per metre of odometry. None without enough travel."""


class MotionFit:
    """Finds the delay at which the camera's moves and turns match the odometry's best."""

    def __init__(self) -> None:
        self._odometry: deque[tuple[float, ...]] = deque(maxlen=_MOST_ODOMETRY)
        self._fixes: deque[tuple[float, ...]] = deque(maxlen=_MOST_FIXES)

    def add(self, odometry: Odometry, fix: Fix | None) -> None:
        """Take in the latest of each. Those that are known already are skipped."""
        if not self._odometry or odometry.time > self._odometry[-1][0]:
            self._odometry.append((odometry.time, *odometry.position, odometry.yaw))
        if fix is not None and (not self._fixes or fix.moment.time > self._fixes[-1][0]):
            self._fixes.append((fix.moment.time, *fix.map_position, yaw_of(fix.T_map_body)))

    def estimate(self) -> MotionEstimate:
        fixes, odometry = np.reshape(self._fixes, (-1, 5)), np.reshape(self._odometry, (-1, 5))
        later = fixes[:, 0].searchsorted(fixes[:, 0] + _SPAN).clip(max=len(fixes) - 1)
        spans = fixes[later, 0] - fixes[:, 0]
        earlier = np.flatnonzero((spans >= _SPAN) & (spans <= _LONGEST_SPAN))
        if len(earlier) < _FEWEST_PAIRS:
            return MotionEstimate(None, None)
        later, odometry[:, 4] = later[earlier], np.unwrap(odometry[:, 4])
        seen = _moves(fixes[earlier, 1:], fixes[later, 1:])

        def felt(delay: float) -> Array:
            poses = np.column_stack([np.interp(fixes[:, 0] - delay, odometry[:, 0], c) for c in odometry[:, 1:].T])
            return _moves(poses[earlier], poses[later])

        costs = np.array([_misfit(seen, felt(delay)) for delay in _DELAYS])
        best = float(_DELAYS[costs.argmin()])
        sharp = costs[np.abs(_DELAYS - best) > _PRECISION].min() > costs.min() + _SIGNIFICANT
        return MotionEstimate(best if sharp else None, _scale(seen, felt(best if sharp else 0.0)))


def _moves(before: Array, after: Array) -> Array:
    """From poses (N, 4) of x, y, z and heading: each move along the earlier pose's own axes, and its turn."""
    x, y, z, turn = (after - before).T
    cos, sin = np.cos(before[:, 3]), np.sin(before[:, 3])
    return np.column_stack([cos * x + sin * y, cos * y - sin * x, z, turn])


def _scale(seen: Array, felt: Array) -> float | None:
    by_camera, by_odometry = np.linalg.norm(seen[:, :3], axis=1), np.linalg.norm(felt[:, :3], axis=1)
    far = by_odometry >= _LEAST_MOVE
    return float(np.median(by_camera[far] / by_odometry[far])) if far.sum() >= _FEWEST_PAIRS else None


def _misfit(seen: Array, felt: Array) -> float:
    """Chi-square, with a loss that lets a wrong pose count for little."""
    shifts = np.linalg.norm(seen[:, :3] / (_scale(seen, felt) or 1.0) - felt[:, :3], axis=1) / _POSE_ERROR
    turns = np.angle(np.exp(1j * (seen[:, 3] - felt[:, 3]))) / _HEADING_ERROR
    return float(_OUTLIER**2 * np.log1p((shifts**2 + turns**2) / _OUTLIER**2).sum())
