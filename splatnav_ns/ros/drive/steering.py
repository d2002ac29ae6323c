"""Turning setpoints into the velocities that a wheeled base takes. Both are in the frame of the odometry."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.vehicle import Odometry, Setpoint
from splatnav_ns.geometry.headings import wrap, yaw_rotation

_POSITION_GAIN, _HEADING_GAIN = 2.0, 3.5  # 1/s
_SIDEWAYS_GAIN = 5.0  # rad/m
_LAG = 0.1  # s, by which a base is taken to follow its commands.
_CREEP = 0.03  # m/s. Slower than this, the setpoint's velocity says little of the way to face.
_CRUISE = 0.15  # m/s
_FAR_SHARE, _NEAR_SHARE = 0.55, 0.25  # Of the tolerance.
_FACING = math.radians(15)


class Steering:
    """Within `v_max` (m/s) and `turn_rate` (rad/s). `tolerance` (m) is how far from its path the robot may be."""

    def __init__(self, *, holonomic: bool, v_max: float, turn_rate: float, tolerance: float) -> None:
        self._holonomic, self._v_max, self._turn_rate, self._tolerance = holonomic, v_max, turn_rate, tolerance
        self._approaching = False

    def command(self, setpoint: Setpoint, odometry: Odometry, age: float) -> tuple[Array, float]:
        """The velocity (3,) along the base's axes and the rate of turn, for `odometry` that is `age` seconds old."""
        R_base_odom = yaw_rotation(-odometry.yaw) * [1.0, 1.0, 0.0]
        error = R_base_odom @ (setpoint.position - odometry.position - age * odometry.velocity)
        ahead, bend = R_base_odom @ setpoint.velocity, R_base_odom @ setpoint.acceleration
        velocity = ahead + _LAG * bend + _POSITION_GAIN * error
        turn = setpoint.yaw_rate + _HEADING_GAIN * wrap(setpoint.yaw - odometry.yaw)
        if not self._holonomic:
            if math.hypot(*ahead) > _CREEP:
                self._approaching, turn = False, _along_path(error, ahead, bend)
            elif self._is_approaching(error):
                bearing = _line_towards(error)
                velocity, turn = velocity * (abs(bearing) < _FACING), _HEADING_GAIN * bearing
            velocity[1] = 0.0
        velocity *= self._v_max / max(math.hypot(*velocity), self._v_max)
        return velocity, float(np.clip(turn, -self._turn_rate, self._turn_rate))

    def _is_approaching(self, error: Array) -> bool:
        """A robot that stands beside its setpoint must turn to get there, and so tolerates a little."""
        if self._approaching:
            self._approaching = math.hypot(*error) > _NEAR_SHARE * self._tolerance
        else:
            self._approaching = abs(error[1]) > _FAR_SHARE * self._tolerance
        return self._approaching


def _along_path(error: Array, velocity: Array, acceleration: Array) -> float:
    """The rate of turn that follows the path's bend, and closes in on it from the side. It serves in reverse too."""
    speed = math.hypot(*velocity)
    beside, bend = ((velocity[0] * each[1] - velocity[1] * each[0]) / speed for each in (error, acceleration))
    weight = min(speed / _CRUISE, 1.0)
    return weight * bend / speed + _HEADING_GAIN * (
        _line_towards(velocity) + weight * math.atan(_SIDEWAYS_GAIN * beside)
    )


def _line_towards(offset: Array) -> float:
    """The least turn that points the nose or the tail at `offset`."""
    return wrap(2 * math.atan2(offset[1], offset[0])) / 2
