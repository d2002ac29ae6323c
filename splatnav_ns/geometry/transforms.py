"""Rigid transforms as 4x4 float64 matrices, named for their frames: `T_a_b` takes points in b to points in a.

Quaternions are (w, x, y, z), as in splat files and gsplat.
"""

from typing import Any

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike

T_OPENGL_OPENCV = np.diag([1.0, -1.0, -1.0, 1.0])
"""Between the two conventions for camera axes. It is its own inverse."""


def make_transform(rotation: ArrayLike | None = None, translation: ArrayLike = (0.0, 0.0, 0.0)) -> Array:
    """The transform with this (3, 3) rotation and (3,) translation."""
    transform = np.eye(4)
    if rotation is not None:
        transform[:3, :3] = rotation
    transform[:3, 3] = translation
    return transform


def invert(T_a_b: Array) -> Array:
    """`T_b_a`, for a rigid transform."""
    R_b_a = T_a_b[:3, :3].T
    return make_transform(R_b_a, -R_b_a @ T_a_b[:3, 3])


def transform_points(T_a_b: Array, points_b: ArrayLike) -> Array:
    """Points in a, shape (..., 3). The transform may scale."""
    return np.asarray(points_b) @ T_a_b[:3, :3].T + T_a_b[:3, 3]


def split_similarity(T_a_b: Array) -> tuple[float, Array]:
    """The uniform scale and the (3, 3) rotation of a transform that may scale."""
    scale = float(np.cbrt(np.linalg.det(T_a_b[:3, :3])))
    return scale, T_a_b[:3, :3] / scale


def transform_pose(T_a_b: Array, T_b_camera: Array) -> Array:
    """The rigid `T_a_camera`, where `T_a_b` may scale."""
    _, R_a_b = split_similarity(T_a_b)
    return make_transform(R_a_b @ T_b_camera[:3, :3], transform_points(T_a_b, T_b_camera[:3, 3]))


def look_at(eye: ArrayLike, target: ArrayLike) -> Array:
    """`T_map_camera` of a camera at `eye` that faces `target` with its x axis level."""
    forward = np.subtract(target, eye, dtype=np.float64)
    forward /= np.linalg.norm(forward)
    right = np.cross(forward, (0.0, 0.0, 1.0))
    if np.linalg.norm(right) < 1e-9:  # Straight up or down, where any heading will do.
        right = np.array([1.0, 0.0, 0.0])
    right /= np.linalg.norm(right)
    return make_transform(np.column_stack([right, np.cross(forward, right), forward]), eye)


def pose_error(T_map_a: Array, T_map_b: Array) -> tuple[float, float]:
    """The distance (m) and the angle (degrees) between two poses."""
    R = T_map_a[:3, :3].T @ T_map_b[:3, :3]
    sine = np.linalg.norm(R - R.T) / np.sqrt(8.0)
    angle = np.arctan2(sine, (np.trace(R) - 1.0) / 2.0)
    return float(np.linalg.norm(T_map_a[:3, 3] - T_map_b[:3, 3])), float(np.degrees(angle))


def quat_axes(w: Any, x: Any, y: Any, z: Any) -> Any:
    """The columns of a unit quaternion's rotation, as three triples. For numbers, arrays and a kernel's lanes."""
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


def quats_to_matrices(quats: ArrayLike) -> Array:
    """Float64 rotations, shape (..., 3, 3), of quaternions of any length, shape (..., 4)."""
    q = np.asarray(quats, dtype=np.float64)
    columns = quat_axes(*np.moveaxis(q / np.linalg.norm(q, axis=-1, keepdims=True), -1, 0))
    return np.stack([column[row] for row in range(3) for column in columns], axis=-1).reshape(*q.shape[:-1], 3, 3)


def matrices_to_quats(rotations: ArrayLike) -> Array:
    """Unit quaternions, shape (4,) or (N, 4), of rotations, shape (3, 3) or (N, 3, 3)."""
    from scipy.spatial.transform import Rotation

    return np.roll(Rotation.from_matrix(np.array(rotations, dtype=np.float64)).as_quat(), 1, axis=-1)


def rotate_quats(rotation: Array, quats: Array) -> Array:
    """The quaternions, shape (N, 4), of `rotation` (3, 3) applied after each of `quats`."""
    w, x, y, z = matrices_to_quats(rotation)
    product = np.array([[w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w]], dtype=quats.dtype)
    return quats @ product.T
