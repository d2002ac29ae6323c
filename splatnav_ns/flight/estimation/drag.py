"""The air's drag on the vehicle, from how far it must lean to keep its speed."""

import math

import numpy as np

from splatnav_ns.flight.vehicle import Odometry

_GRAVITY = 9.81
_MEMORY = 20.0  # s
_PRIOR = 0.01  # m²/s of evidence for no drag at all: what a tenth of a second at 0.3 m/s gives.
_MOST = 1.5  # 1/s
_LONGEST_STEP = 0.2  # s
_LEAST_UPRIGHT = 0.7  # The cosine of the tilt.


class DragEstimator:
    """Fits `thrust - acceleration = drag * velocity + wind` in the level plane, by least squares."""

    def __init__(self) -> None:
        self.drag = 0.0
        """Deceleration per speed, in 1/s."""
        self._seconds = self._squares = self._products = 0.0
        self._way, self._loss = np.zeros(2), np.zeros(2)

    def add(self, before: Odometry, after: Odometry) -> None:
        """Take in one step of a vehicle that is in the air."""
        dt, up = after.time - before.time, (before.rotation[:, 2] + after.rotation[:, 2]) / 2
        if not 0 < dt <= _LONGEST_STEP or up[2] < _LEAST_UPRIGHT:
            return
        velocity = (before.velocity[:2] + after.velocity[:2]) / 2
        lost = _GRAVITY * up[:2] / up[2] * dt - (after.velocity[:2] - before.velocity[:2])
        kept = math.exp(-dt / _MEMORY)
        self._seconds = kept * self._seconds + dt
        self._way, self._loss = kept * self._way + velocity * dt, kept * self._loss + lost
        self._squares = kept * self._squares + float(velocity @ velocity) * dt
        self._products = kept * self._products + float(velocity @ lost)
        covariance = self._products - float(self._way @ self._loss) / self._seconds
        variance = self._squares - float(self._way @ self._way) / self._seconds
        self.drag = min(max(covariance / (variance + _PRIOR), 0.0), _MOST)
