"""Headings: radians anticlockwise about z, from the x axis."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform


def wrap(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def yaw_rotation(yaw: float) -> Array:
    """The (3, 3) rotation about z."""
    c, s = math.cos(yaw), math.sin(yaw)
    return np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])


def yaw_of(pose: Array) -> float:
    """The heading of a rotation or a transform that is not far from upright."""
    return math.atan2(pose[1, 0] - pose[0, 1], pose[0, 0] + pose[1, 1])


def upright_transform(yaw: float, point_b: Array, point_a: Array) -> Array:
    """The `T_a_b` that turns by `yaw` about z and takes `point_b` to `point_a`."""
    rotation = yaw_rotation(yaw)
    return make_transform(rotation, point_a - rotation @ point_b)
