"""A Kalman filter of the transform from odometry to map. Both frames are upright, so it is a shift and a turn."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.odometry import Moment
from splatnav_ns.geometry.headings import upright_transform, wrap, yaw_of, yaw_rotation

_GATE = 18.5  # Chi-square with four degrees of freedom, at 99.9%.
# Standard deviations of x, y, z (m) and heading (rad).
_MAP_ERROR = np.array([0.015, 0.015, 0.015, math.radians(0.6)])  # Which a localizer's own covariance leaves out.
_WALK_PER_SECOND = np.array([0.01, 0.01, 0.01, math.radians(0.2)])
_TURN_PER_DRIFT = 0.3  # rad/m
_STAMP_ERROR = 0.015  # s


@dataclass(frozen=True)
class Fix:
    """A pose from the camera, paired with the odometry at the frame's time."""

    moment: Moment
    T_map_body: Array
    covariance: Array
    """(6, 6) of position and then rotation, along the map's axes."""

    @property
    def odom_position(self) -> Array:
        return self.moment.T_odom_body[:3, 3]

    @property
    def map_position(self) -> Array:
        return self.T_map_body[:3, 3]

    @property
    def R_map_odom(self) -> Array:
        return self.T_map_body[:3, :3] @ self.moment.T_odom_body[:3, :3].T

    @property
    def tilt(self) -> float:
        """Radians between the map's up and the autopilot's."""
        return math.acos(np.clip(self.R_map_odom[2, 2], -1.0, 1.0))


class AlignmentFilter:
    """The state is the map position of the last fix's odometry, and the turn between the frames.

    Anchoring there, and not at the odometry's far-off origin, keeps a small error of heading a small error.
    `drift` is the odometry's, in metres per metre.
    """

    def __init__(self, first: Fix, drift: float) -> None:
        self._walk_per_metre = drift * np.array([1.0, 1.0, 1.0, _TURN_PER_DRIFT])
        self._state, self._covariance = _measure(first)
        self.last = first
        self.count = 1
        """How many fixes it has accepted."""
        self.T_map_odom = self._transform()

    def update(self, fix: Fix) -> bool:
        """Take in `fix`, unless it disagrees with the odometry by more than both can explain."""
        state, covariance = self._predict(fix)
        measured, noise = _measure(fix)
        innovation = measured - state
        innovation[3] = wrap(innovation[3])
        inverse = np.linalg.inv(covariance + noise)
        if not innovation @ inverse @ innovation <= _GATE:
            return False
        gain = covariance @ inverse
        self._state, self._covariance = state + gain @ innovation, covariance - gain @ covariance
        self.last = fix
        self.count += 1
        self.T_map_odom = self._transform()
        return True

    def _predict(self, fix: Fix) -> tuple[Array, Array]:
        moved = yaw_rotation(self._state[3]) @ (fix.odom_position - self.last.odom_position)
        jacobian = np.eye(4)
        jacobian[:2, 3] = -moved[1], moved[0]
        seconds = abs(fix.moment.time - self.last.moment.time)
        metres = abs(fix.moment.travelled - self.last.moment.travelled)
        walk = _WALK_PER_SECOND**2 * seconds + self._walk_per_metre**2 * metres
        return self._state + np.append(moved, 0.0), jacobian @ self._covariance @ jacobian.T + np.diag(walk)

    def _transform(self) -> Array:
        return upright_transform(self._state[3], self.last.odom_position, self._state[:3])


def _measure(fix: Fix) -> tuple[Array, Array]:
    axes = np.ix_([0, 1, 2, 5], [0, 1, 2, 5])
    smear = _STAMP_ERROR * np.array([*[fix.moment.speed] * 3, fix.moment.turn_rate])
    noise = fix.covariance[axes] + np.diag(_MAP_ERROR**2 + smear**2)
    return np.append(fix.map_position, yaw_of(fix.R_map_odom)), noise
