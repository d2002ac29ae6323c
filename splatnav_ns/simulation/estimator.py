"""The autopilot's own idea of where it is: odometry with an unknown origin and heading, noise and drift."""

import math

import numpy as np

from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.simulation.airframe import STEP, Motion

_POSITION_NOISE = 0.002  # m
_VELOCITY_NOISE = 0.01  # m/s
_CREEP = 0.1  # m/s. Standing still drifts as much as flying at this speed.
_HEADING_DRIFT = 0.06  # Radians per metre of position drift.
_RESET_TURN = math.radians(20)


class DriftingEstimator:
    """Integrates the true motion, and adds `drift` metres per metre flown in a direction that turns slowly."""

    def __init__(self, truth: Motion, drift: float, rng: np.random.Generator) -> None:
        self._rng = rng
        self._drift = drift
        self._truth = truth
        self._position = rng.uniform(-5.0, 5.0, 3)
        self._heading = rng.uniform(-math.pi, math.pi)
        self._bearing = rng.uniform(-math.pi, math.pi)
        self._slope = rng.uniform(-0.3, 0.3)
        self._turn = rng.choice([-1.0, 1.0]) * _HEADING_DRIFT
        self._anchor()
        self.resets = 0

    @property
    def error(self) -> float:
        """Metres by which a vehicle flown on this odometry alone would be off, since the start or the last reset."""
        return float(np.linalg.norm(self._position - self._origin - self._first_rotation @ self._truth.position))

    def update(self, truth: Motion) -> Motion:
        """The estimate, one step later."""
        moved = truth.position - self._truth.position
        slip = self._drift * max(float(np.linalg.norm(moved)), _CREEP * STEP)
        self._truth = truth
        self._heading += self._turn * slip
        self._bearing += 0.5 * slip
        rotation = yaw_rotation(self._heading)
        direction = np.array([math.cos(self._bearing), math.sin(self._bearing), self._slope])
        self._position = self._position + rotation @ moved + slip * direction

        c, s = math.cos(self._heading / 2), math.sin(self._heading / 2)
        w, x, y, z = truth.quat
        return Motion(
            self._position + self._rng.normal(0.0, _POSITION_NOISE, 3),
            rotation @ truth.velocity + self._rng.normal(0.0, _VELOCITY_NOISE, 3),
            np.array([c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w]),
            truth.rates,
        )

    def reset(self, metres: float) -> None:
        """Move and turn the local frame at a stroke."""
        bearing = self._rng.uniform(-math.pi, math.pi)
        self._position = self._position + metres * np.array([math.cos(bearing), math.sin(bearing), 0.0])
        self._heading += _RESET_TURN
        self._anchor()
        self.resets += 1

    def _anchor(self) -> None:
        self._first_rotation = yaw_rotation(self._heading)
        self._origin = self._position - self._first_rotation @ self._truth.position
