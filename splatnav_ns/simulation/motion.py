"""What passes between the airframe, the estimator and the autopilot at each step."""

import math
from dataclasses import dataclass, field

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.geometry.transforms import quat_axes

STEP = 0.02
"""Seconds per step of the controller and the dynamics."""

FLIP = np.array([1.0, -1.0, -1.0])
"""Between z-up axes and MAVLink's z-down ones, either way."""


@dataclass(frozen=True)
class Motion:
    """A state in a z-up frame, with the body's x forward, y left and z up."""

    position: Array
    velocity: Array
    quat: Array
    """(w, x, y, z)."""
    rates: Array
    """About the body's axes, rad/s."""

    @property
    def rotation(self) -> Array:
        return np.array(quat_axes(*self.quat.tolist())).T

    @property
    def yaw(self) -> float:
        forward = quat_axes(*self.quat.tolist())[0]
        return math.atan2(forward[1], forward[0])

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    def turned(self, yaw: float) -> "Motion":
        """The same state, turned about the frame's z axis."""
        c, s, (w, x, y, z) = math.cos(yaw / 2), math.sin(yaw / 2), self.quat.tolist()
        quat, rotation = np.array([c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w]), yaw_rotation(yaw)
        return Motion(rotation @ self.position, rotation @ self.velocity, quat, self.rates)


@dataclass(frozen=True)
class Target:
    """What the controller chases, in the estimator's z-up frame. Velocity and acceleration are feed-forward."""

    position: Array
    yaw: float
    velocity: Array = field(default_factory=lambda: np.zeros(3))
    acceleration: Array = field(default_factory=lambda: np.zeros(3))
    yaw_rate: float = 0.0
    climb_limit: float = math.inf
    """The most upward speed to ask for, m/s. PX4 ramps up the thrust by raising this from below zero."""
