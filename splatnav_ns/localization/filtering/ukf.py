"""The paper's unscented Kalman filter on SE(3), over a camera's pose and its linear and angular velocity.

The mean is a pose, and the covariance is over errors in this order: position (m), rotation vector (rad), velocity
(m/s) and angular velocity (rad/s), all along the map's axes. Sigma points are spread in those errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.filtering.projection import project_into_polytope

_SIZE = 12
_GATE = 60.0
"""Squared Mahalanobis distance beyond which a measurement contradicts the filter. Wide, as errors have long tails."""
_MAX_REJECTIONS = 2
_MAX_ROTATION_SIGMA = 0.5
"""Radians. Any wider, and the sigma points wrap around."""
_INITIAL_SPEED_SIGMA = 2.0


@dataclass(frozen=True)
class PoseEstimate:
    """The filter's belief at one time."""

    stamp: float
    T_map_camera: Array
    velocity: Array
    """(6,) linear then angular."""
    covariance: Array
    """(12, 12); the first six rows and columns are as in `Localization.covariance`."""

    def plus(self, error: Array, covariance: Array) -> PoseEstimate:
        """This estimate moved by a (12,) `error`, with a new covariance."""
        rotation = Rotation.from_rotvec(error[3:6]).as_matrix() @ self.T_map_camera[:3, :3]
        pose = make_transform(rotation, self.T_map_camera[:3, 3] + error[:3])
        return PoseEstimate(self.stamp, pose, self.velocity + error[6:], (covariance + covariance.T) / 2)


def pose_difference(T_map_a: Array, T_map_b: Array) -> Array:
    """The (6,) error, in the covariances' coordinates, that takes pose b to pose a."""
    turn = Rotation.from_matrix(T_map_a[:3, :3] @ T_map_b[:3, :3].T).as_rotvec()
    return np.concatenate([T_map_a[:3, 3] - T_map_b[:3, 3], turn])


class PoseFilter:
    """Smooths localizations, and predicts between them from odometry or at constant velocity.

    Args:
        acceleration: How far the velocity wanders in one second (m/s).
        angular_acceleration: How far the angular velocity does (rad/s).
        odometry_drift: How far odometry drifts in one second (m).
        odometry_angular_drift: How far its orientation does (rad).
    """

    def __init__(
        self,
        *,
        acceleration: float = 0.5,
        angular_acceleration: float = 1.0,
        odometry_drift: float = 0.02,
        odometry_angular_drift: float = 0.01,
    ) -> None:
        def densities(**sigmas: float) -> Array:
            return np.diag(np.repeat([require_positive(name, sigma) ** 2 for name, sigma in sigmas.items()], 3))

        self._acceleration = densities(acceleration=acceleration, angular_acceleration=angular_acceleration)
        self._drift = densities(odometry_drift=odometry_drift, odometry_angular_drift=odometry_angular_drift)
        self._rejections = 0
        self._T_odometry_camera: Array | None = None
        self.estimate: PoseEstimate | None = None
        """None before the first measurement, and after so long without one that nothing is known."""

    def predict(self, stamp: float, T_odometry_camera: Array | None = None) -> PoseEstimate | None:
        """Advance to `stamp` (s). Odometry, in any fixed frame, is used if the previous call had it too."""
        before, self._T_odometry_camera = self._T_odometry_camera, T_odometry_camera
        if self.estimate is None or stamp == self.estimate.stamp:
            return self.estimate
        if stamp < self.estimate.stamp:
            raise InputError(f"The stamp {stamp} comes after {self.estimate.stamp}. Give the frames in order of time.")
        measured = None if before is None or T_odometry_camera is None else np.linalg.solve(before, T_odometry_camera)
        self.estimate = self._propagate(self.estimate, stamp, measured)
        if np.trace(self.estimate.covariance[3:6, 3:6]) > 3 * _MAX_ROTATION_SIGMA**2:
            self.estimate = None
        return self.estimate

    def update(
        self, stamp: float, T_map_camera: Array, covariance: Array, *, polytope: tuple[Array, Array] | None = None
    ) -> PoseEstimate | None:
        """Fuse a pose and its (6, 6) covariance. Returns None if it contradicts the filter and was set aside.

        The third such pose in a row restarts the filter. With a `polytope` (A, b), the estimate is then moved into
        A x <= b, as in the paper. That hides a real excursion, so never do it for a vehicle in flight.
        """
        prior = self.estimate
        if prior is not None and stamp != prior.stamp:
            prior = self.predict(stamp)
        posterior = None if prior is None else _correct(prior, T_map_camera, covariance)
        if posterior is None and prior is not None and self._rejections < _MAX_REJECTIONS:
            self._rejections += 1
            return None
        if posterior is None:
            spread = np.eye(_SIZE) * _INITIAL_SPEED_SIGMA**2
            spread[:6, :6] = covariance
            posterior = PoseEstimate(stamp, T_map_camera, np.zeros(6), spread)
        self._rejections = 0
        self.estimate = posterior if polytope is None else _constrain(posterior, *polytope)
        return self.estimate

    def _propagate(self, prior: PoseEstimate, stamp: float, T_before_after: Array | None) -> PoseEstimate:
        seconds = stamp - prior.stamp
        root = np.linalg.cholesky(prior.covariance).T * np.sqrt(_SIZE)
        errors = np.vstack([np.zeros(_SIZE), root, -root])
        positions = prior.T_map_camera[:3, 3] + errors[:, :3]
        rotations = Rotation.from_rotvec(errors[:, 3:6]) * Rotation.from_matrix(prior.T_map_camera[:3, :3])
        if T_before_after is None:
            velocities = prior.velocity + errors[:, 6:]
            noise = np.kron([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]], self._acceleration)
        else:
            turn = Rotation.from_matrix(T_before_after[:3, :3]).as_rotvec()
            velocities = np.hstack([rotations.apply(T_before_after[:3, 3]), rotations.apply(turn)]) / seconds
            noise = np.kron([[seconds, 1], [1, 1 / seconds]], self._drift)
            noise[6:, 6:] += self._acceleration * seconds / 3  # The mean velocity over a step is not that at its end.
        positions = positions + velocities[:, :3] * seconds
        rotations = Rotation.from_rotvec(velocities[:, 3:] * seconds) * rotations

        turns = (rotations * rotations[0].inv()).as_rotvec()
        errors = np.hstack([positions - positions[0], turns, velocities - velocities[0]])[1:]
        centre = PoseEstimate(stamp, make_transform(rotations[0].as_matrix(), positions[0]), velocities[0], noise)
        return centre.plus(errors.mean(axis=0), np.cov(errors.T, bias=True) + noise)


def _correct(prior: PoseEstimate, T_map_camera: Array, covariance: Array) -> PoseEstimate | None:
    """A pose is linear in the errors, so the unscented update is exactly the Kalman one."""
    innovation = pose_difference(T_map_camera, prior.T_map_camera)
    information = np.linalg.inv(prior.covariance[:6, :6] + covariance)
    if innovation @ information @ innovation > _GATE:
        return None
    gain = prior.covariance[:, :6] @ information
    kept = np.eye(_SIZE) - gain @ np.eye(6, _SIZE)
    return prior.plus(gain @ innovation, kept @ prior.covariance @ kept.T + gain @ covariance @ gain.T)


def _constrain(estimate: PoseEstimate, A: Array, b: Array) -> PoseEstimate:
    """Project the position, and carry the rest of the state along by its correlation with the position."""
    position, spread = estimate.T_map_camera[:3, 3], estimate.covariance[:3, :3]
    moved, narrowed = project_into_polytope(position, spread, A, b)
    gain = estimate.covariance[:, :3] @ np.linalg.inv(spread)
    return estimate.plus(gain @ (moved - position), estimate.covariance + gain @ (narrowed - spread) @ gain.T)
