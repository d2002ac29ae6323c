"""Where a map's axes, units and origin come from."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.geometry.transforms import make_transform, split_similarity, transform_points

# For each up axis, the smallest turn that takes it to +z. Its last row is the axis itself.
_R_MAP_FILE = {
    "+x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
    "+y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "+z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
}
AXES = tuple(_R_MAP_FILE)

Up: TypeAlias = str | tuple[float, float, float]
"""One of `AXES`, or a unit vector."""

FAR = 10_000.0
"""Up to this distance from the origin, float32 holds a coordinate to half a thousandth."""
_ORIGIN_STEP = 100.0
_SAMPLES = 10_000


@dataclass(frozen=True, eq=False, kw_only=True)
class MapFrame:
    """The map frame is right-handed, z up and in metres. This says how it was reached, and whether on trust."""

    scale: float = 1.0
    """Metres per unit of the file."""
    up: Up = "+z"
    """The axis of the file that points up, or that direction as a unit vector in the file's axes."""
    scale_stated: bool = False
    """Whether somebody stated the scale. A real vehicle never flies on an assumed one."""
    up_stated: bool = False
    """Whether somebody stated the up axis."""
    T_map_dataset: Array = field(default_factory=lambda: np.eye(4))
    """From the frame of the photos' poses, or of the splat file. It may scale."""
    user_frame: Literal["map", "dataset"] = "map"
    """The frame in which the commands read and write coordinates. The library itself always works in the map frame."""
    origin: Array = field(default_factory=lambda: np.zeros(3))
    """What was taken off the coordinates (m) of a map far from its origin, shape (3,). `to_user` adds it again."""

    @property
    def up_axis(self) -> str:
        """The axis of the file that is nearest to `up`."""
        return self.up if isinstance(self.up, str) else nearest_axis(self.up)

    @property
    def T_map_file(self) -> Array:
        """What `up` and `scale` did to the stored Gaussians."""
        return make_transform(self.scale * upright_turn(self.up))

    @property
    def T_map_user(self) -> Array:
        """From the frame of the coordinates that the user types. It may scale."""
        return self.T_map_dataset if self.user_frame == "dataset" else make_transform(translation=0.0 - self.origin)

    @property
    def T_user_map(self) -> Array:
        """To the frame of the coordinates that the user reads. It may scale."""
        return np.linalg.inv(self.T_map_user)

    def to_user(self, points_map: ArrayLike) -> Array:
        """Points, shape (..., 3), as the user reads them."""
        return transform_points(self.T_user_map, points_map)

    def from_user(self, points_user: ArrayLike) -> Array:
        """Points that the user typed, shape (..., 3), in the map frame."""
        return transform_points(self.T_map_user, points_user)

    def direction_in_file(self, direction_map: ArrayLike) -> Array:
        """A direction of the map frame, shape (3,), in the file's axes, where `up` is given."""
        return split_similarity(self.T_map_file)[1].T @ np.asarray(direction_map)

    def require_local(self, name: str, points: ArrayLike) -> None:
        """Refuse points, shape (..., 3), that still hold the `origin`. They would miss the map and all its walls."""
        if np.abs(self.origin).max() < FAR:
            return
        given = np.asarray(points, dtype=np.float64)
        if (np.linalg.norm(given - self.origin, axis=-1) < np.linalg.norm(self.origin) / 2).any():
            x, y, z = self.origin
            raise InputError(
                f"The {name} must be converted: this map lies far from its origin, so the library counts from "
                f"({x:.0f}, {y:.0f}, {z:.0f}). Use scene.frame.from_user on the way in, and to_user on the way out."
            )


def far_origin(points: Array, T_new_old: Array | None = None) -> Array:
    """A round point, shape (3,), among `points` (N, 3) as `T_new_old` moves them. Zero along axes that need none."""
    sample = points[:: max(1, len(points) // _SAMPLES)].astype(np.float64)
    moved = sample if T_new_old is None else transform_points(T_new_old, sample)
    low, middle, high = np.quantile(moved, (0.1, 0.5, 0.9), axis=0)
    is_far = np.abs(middle) > np.maximum(FAR, high - low)
    return np.where(is_far, np.round(middle / _ORIGIN_STEP) * _ORIGIN_STEP, 0.0)


def nearest_axis(direction: ArrayLike) -> str:
    """The one of `AXES` that is nearest to `direction`, shape (3,)."""
    return max(AXES, key=lambda axis: np.dot(_R_MAP_FILE[axis][2], np.asarray(direction)))


def upright_turn(up: Up) -> Array:
    """The rotation (3, 3) that takes `up` to +z: that of the nearest axis, then the smallest turn that is left."""
    if isinstance(up, str):
        return np.array(_R_MAP_FILE[up], dtype=np.float64)
    coarse = upright_turn(nearest_axis(up))
    x, y, z = coarse @ up / np.linalg.norm(up)
    cross = np.array([[0, 0, -x], [0, 0, -y], [x, y, 0]])
    return (np.eye(3) + cross + cross @ cross / (1 + z)) @ coarse


def parse_up(up: str | ArrayLike) -> Up:
    """The usual spelling of an axis, where "Y" gives "+y", or a vector made unit. One along an axis gives its name."""
    if isinstance(up, str):
        axis = up.strip().lower()
        axis = f"+{axis}" if len(axis) == 1 else axis
        if axis not in AXES:
            raise InputError(
                f"The up axis is {up!r}. Choose one of {', '.join(AXES)}, or let `ns-splatnav-map calibrate --up auto` "
                "find and store it."
            )
        return axis
    vector = require_point("The up vector", up)
    if not vector.any():
        raise InputError("The up vector is zero. Give a direction.")
    vector /= np.abs(vector).max()
    x, y, z = (vector / np.linalg.norm(vector)).tolist()
    return nearest_axis(vector) if np.count_nonzero(np.abs(vector) > 1e-9) == 1 else (x, y, z)


def format_up(up: Up) -> str:
    """An axis by its name, or a vector to four decimals."""
    return up if isinstance(up, str) else "(" + ", ".join(f"{value:.4f}" for value in np.round(up, 4) + 0.0) + ")"


def require_scale(scale: float) -> float:
    """Return `scale` if it is a number of metres per unit that float32 coordinates can bear."""
    if not 1e-9 <= require_positive("The scale", scale) <= 1e9:
        raise InputError(f"The scale is {scale:g} metres per unit. Give one between 1e-9 and 1e9.")
    return float(scale)
