"""Where to render the map when a guess is rough."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform

_EXTRA_DEGREES = 25.0
_WIDEST_DEGREES = 110.0
_STEP = 0.2
"""How far a neighbouring view stands from the guess, as a share of the typical depth."""

# Steps along, and degrees about, the camera's axes (right, down, forward). A rough guess often
# lies behind a wall or in furniture, so every direction gets its turn.
_NEIGHBOURS = (
    ((0, 0, -1), (0, 0, 0)),
    ((1, 0, 0), (0, -20, 0)),
    ((-1, 0, 0), (0, 20, 0)),
    ((0, 0, 1), (0, 0, 0)),
    ((0, -1, 0), (-20, 0, 0)),
    ((0, 1, 0), (20, 0, 0)),
    ((1, 0, 0), (0, 30, 0)),
    ((-1, 0, 0), (0, -30, 0)),
)
MAX_ATTEMPTS = 1 + len(_NEIGHBOURS)


def require_pose(name: str, pose: ArrayLike) -> Array:
    """`pose` as a (4, 4) rigid transform, with rounding errors taken out of its rotation."""
    matrix = np.asarray(pose, dtype=float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
        raise InputError(f"{name} must be a 4x4 matrix of finite numbers.")
    R = matrix[:3, :3]
    if np.abs(R @ R.T - np.eye(3)).max() > 0.02 or np.linalg.det(R) < 0:
        raise InputError(f"{name} must be a rotation and a translation, with no scale or mirror.")
    left, _, right = np.linalg.svd(R)
    return make_transform(left @ right, matrix[:3, 3])


def horizontal_fov(camera: PinholeCamera) -> float:
    """Field of view across the image, in degrees."""
    return float(np.degrees(2 * np.arctan(camera.width / (2 * camera.fx))))


def widened(camera: PinholeCamera) -> PinholeCamera:
    """A camera of the same size that sees more, so that a turned guess still overlaps the photo."""
    fov = horizontal_fov(camera)
    wider = max(fov, min(fov + _EXTRA_DEGREES, 2 * fov, _WIDEST_DEGREES))
    return PinholeCamera.from_fov(camera.width, camera.height, wider)


def around(T_map_camera: Array, typical_depth: float) -> Iterator[Array]:
    """The guess, then `MAX_ATTEMPTS` - 1 poses beside it."""
    yield T_map_camera
    for step, degrees in _NEIGHBOURS:
        turn = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
        yield T_map_camera @ make_transform(turn, np.multiply(step, _STEP * typical_depth))


def headings(position: Array, R_map_camera: Array, camera: PinholeCamera) -> list[Array]:
    """Poses at `position` that turn `R_map_camera` about the vertical until all round is seen."""
    count = int(np.ceil(360 / (0.7 * horizontal_fov(camera))))
    turns = Rotation.from_rotvec(np.outer(np.arange(count) * 2 * np.pi / count, (0, 0, 1)))
    return [make_transform(turn @ R_map_camera, position) for turn in turns.as_matrix()]
