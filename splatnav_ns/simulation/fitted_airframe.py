"""A quadrotor that answers setpoints as the firmware's own simulated one does, on stock gains.

It is a point mass with linear drag under the firmware's cascade of position and velocity loops. The attitude loop,
the motors and the link are one second-order lag from the wanted acceleration to the thrust.
"""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import wrap
from splatnav_ns.simulation.motion import STEP, Motion, Target

_GRAVITY = 9.81
_MOST_ACCELERATION = np.array([7.0, 7.0, 8.5])  # m/s²
_MOST_SINK = 1.5  # m/s
_YAW_GAIN = 2.8  # 1/s
_YAW_LAG = 0.15  # s
_UNREST_SECONDS = 1.0


@dataclass(frozen=True)
class Tuning:
    """Each pair is horizontal, then vertical. The gains are the firmware's defaults, and the rest is fitted."""

    position_gain: tuple[float, float]
    velocity_gain: tuple[float, float]
    integral_gain: tuple[float, float]
    acceleration_gain: tuple[float, float]
    """On the measured acceleration, so it works against the feed-forward."""
    drag: tuple[float, float]
    """Deceleration per speed through the air, 1/s. No firmware feeds it forward."""
    lag: tuple[float, float]
    """Seconds by which the thrust follows what is wanted."""
    unrest: tuple[float, float]
    """The standard deviation of the acceleration that errors of attitude and thrust add, m/s²."""


TUNINGS = {
    "px4": Tuning(
        (0.95, 1.0), (1.8, 4.0), (0.4, 2.0), (0.2, 0.0), drag=(1.0, 1.0), lag=(0.25, 0.13), unrest=(0.13, 0.25)
    ),
    "ardupilot": Tuning(
        (1.0, 1.0), (2.0, 5.0), (1.0, 0.0), (0.0, 0.0), drag=(0.3, 0.1), lag=(0.06, 0.12), unrest=(0.01, 0.01)
    ),
}


class FittedAirframe:
    """The true vehicle. It passes through obstacles, since contact is judged afterwards, but not through `ground`."""

    _position: Array
    _velocity: Array
    _integral: Array
    _yaw_rate: float

    def __init__(
        self, position: Array, yaw: float, tuning: Tuning, rng: np.random.Generator, *, on_ground: bool
    ) -> None:
        by_axis = {name: np.array(pair)[[0, 0, 1]] for name, pair in vars(tuning).items()}
        self._position_gain, self._velocity_gain = by_axis["position_gain"], by_axis["velocity_gain"]
        self._integral_gain, self._acceleration_gain = by_axis["integral_gain"], by_axis["acceleration_gain"]
        self._drag, self._rng = by_axis["drag"], rng
        self._kick = by_axis["unrest"] * math.sqrt(2 * STEP / _UNREST_SECONDS)
        self._smoothing = STEP / (STEP + by_axis["lag"] / 2)
        self._yaw = yaw
        self._thrust, self._half_way, self._unrest = np.zeros((3, 3))
        self._rest(np.array(position, dtype=np.float64))
        self.motion = Motion(self._position, self._velocity, _attitude(self._thrust, yaw), np.zeros(3))
        """The truth, in the world's frame."""
        self.ground = float(position[2]) if on_ground else -math.inf
        """The height of the vehicle's centre when it stands."""

    @property
    def standing(self) -> bool:
        return bool(self._position[2] <= self.ground)

    def step(self, target: Target | None, estimate: Motion, wind: Array) -> None:
        """Advance by `STEP` in `wind` (m/s). Without a target the motors are off."""
        wanted = np.array([0.0, 0.0, -_GRAVITY]) if target is None else self._control(target, estimate)
        self._half_way = self._half_way + self._smoothing * (wanted - self._half_way)
        self._thrust = self._thrust + self._smoothing * (self._half_way - self._thrust)
        self._unrest = (1 - STEP / _UNREST_SECONDS) * self._unrest + self._kick * self._rng.standard_normal(3)
        self._acceleration = self._thrust + self._unrest - self._drag * (self._velocity - wind)
        place = self._position if self.standing else None
        self._position = self._position + STEP * (self._velocity + STEP / 2 * self._acceleration)
        self._velocity = self._velocity + STEP * self._acceleration
        self._yaw += STEP * self._yaw_rate
        if self.standing:
            self._rest(np.append((self._position if place is None else place)[:2], self.ground))
        quat = _attitude(self._thrust, self._yaw)
        self.motion = Motion(self._position, self._velocity, quat, _rates(self.motion.quat, quat))

    def _control(self, target: Target, estimate: Motion) -> Array:
        """The acceleration that is wanted of the thrust, in the world's frame and without gravity."""
        velocity = target.velocity + self._position_gain * (target.position - estimate.position)
        velocity[2] = min(max(velocity[2], -_MOST_SINK), target.climb_limit)
        turn = self.motion.yaw - estimate.yaw
        error = _turned(velocity - estimate.velocity, turn)
        self._integral = self._integral + self._integral_gain * STEP * error
        yaw_rate = target.yaw_rate + _YAW_GAIN * wrap(target.yaw - estimate.yaw)
        self._yaw_rate += STEP / (STEP + _YAW_LAG) * (yaw_rate - self._yaw_rate)
        feedback = self._velocity_gain * error + self._integral - self._acceleration_gain * self._acceleration
        return (_turned(target.acceleration, turn) + feedback).clip(-_MOST_ACCELERATION, _MOST_ACCELERATION)

    def _rest(self, position: Array) -> None:
        self._position, self._yaw_rate = position, 0.0
        self._velocity, self._acceleration, self._integral = np.zeros((3, 3))
        self._thrust[:2] = self._half_way[:2] = 0.0


def _turned(vector: Array, yaw: float) -> Array:
    c, s, (x, y, z) = math.cos(yaw), math.sin(yaw), vector.tolist()
    return np.array([c * x - s * y, s * x + c * y, z])


def _attitude(thrust: Array, yaw: float) -> Array:
    """The quaternion that turns by `yaw`, and then tilts the shortest way to give this horizontal acceleration."""
    x, y, _ = thrust.tolist()
    w = math.hypot(x, y, _GRAVITY) + _GRAVITY
    c, s = math.cos(yaw / 2), math.sin(yaw / 2)
    return np.array([w * c, x * s - y * c, x * c + y * s, w * s]) / math.hypot(w, x, y)


def _rates(before: Array, after: Array) -> Array:
    """About the body's axes, between two quaternions that are a step apart."""
    (a, b, c, d), (w, x, y, z) = before.tolist(), after.tolist()
    turn = (a * x - b * w - c * z + d * y, a * y + b * z - c * w - d * x, a * z - b * y + c * x - d * w)
    return np.array(turn) * (2 / STEP)
