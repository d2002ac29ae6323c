"""Poses and vectors, to and from ROS's messages. Both follow REP 103, but ROS puts a quaternion's w last."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Vector3

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform, matrices_to_quats, quat_axes

_LARGEST = 1e9


def read_vector(name: str, vector: Any) -> Array:
    values = np.array([vector.x, vector.y, vector.z])
    if not (np.abs(values) < _LARGEST).all():
        raise InputError(f"its {name} is not three finite numbers. Check the node that sends it.")
    return values


def read_pose(position: Any, orientation: Any) -> Array:
    """A (4, 4) transform. A quaternion of zeros, which is one that was left unset, counts as no turn."""
    quat = orientation.w, orientation.x, orientation.y, orientation.z
    if not (length := math.hypot(*quat)) < _LARGEST:
        raise InputError("its orientation is not four finite numbers. Check the node that sends it.")
    axes = quat_axes(*(value / length for value in quat)) if length > 1 / _LARGEST else np.eye(3)
    return make_transform(np.transpose(axes), read_vector("position", position))


def vector(values: ArrayLike, kind: Any = Vector3) -> Any:
    """Or a `Point`."""
    x, y, z = np.asarray(values, dtype=np.float64).tolist()
    return kind(x=x, y=y, z=z)


def heading(yaw: float) -> Quaternion:
    return Quaternion(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose(T_a_b: Array) -> Pose:
    return Pose(position=vector(T_a_b[:3, 3], Point), orientation=_quaternion(T_a_b))


def transform(T_a_b: Array) -> Transform:
    return Transform(translation=vector(T_a_b[:3, 3]), rotation=_quaternion(T_a_b))


def _quaternion(T_a_b: Array) -> Quaternion:
    w, x, y, z = matrices_to_quats(T_a_b[:3, :3]).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)
