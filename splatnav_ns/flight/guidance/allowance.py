"""What is added to the acceleration in a setpoint, so that a soft controller keeps to the path.

PX4 feeds no drag forward, and its stock position loop takes seconds: on plain setpoints it trails by half a metre at
1 m/s. The position and the velocity that are sent stay the certified ones.
"""

import copy
from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.playback import Playback
from splatnav_ns.flight.vehicle import Odometry, Setpoint, Traits

# These about double PX4's stock stiffness. More would make a vehicle with a slow link swing.
_STIFFNESS, _DAMPING = 2.4, 0.8  # 1/s², 1/s
_MOST_TRIM = 0.4  # m/s²
_OLDEST_ODOMETRY = 0.08  # s


def with_allowance(playback: Playback, T_odom_map: Array, odometry: Odometry, traits: Traits, drag: float) -> Setpoint:
    """The playback's setpoint in the odom frame, for a vehicle at `odometry` with `drag` (1/s). At rest it is plain."""
    setpoint = playback.setpoint.transformed(T_odom_map)
    if not traits.lag:
        return setpoint
    acceleration = setpoint.acceleration
    if not playback.route.at_rest:
        ahead = copy.copy(playback.route)
        ahead.advance(traits.lag, playback.pace)
        needed = (1 + traits.damping) * ahead.state.acceleration + drag * ahead.state.velocity
        acceleration = T_odom_map[:3, :3] @ needed
    under_way = not playback.at_rest or playback.heading is not None
    if under_way and (age := playback.time - odometry.time) <= _OLDEST_ODOMETRY:
        acceleration = acceleration + _trim(setpoint, odometry, age)
    return replace(setpoint, acceleration=acceleration)


def _trim(setpoint: Setpoint, odometry: Odometry, age: float) -> Array:
    error = setpoint.position - odometry.position - age * odometry.velocity
    trim = _STIFFNESS * error + _DAMPING * (setpoint.velocity - odometry.velocity)
    return trim * _MOST_TRIM / max(float(np.linalg.norm(trim)), _MOST_TRIM)
