"""Where a map's axes and units come from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.geometry.transforms import make_transform, transform_points

# For each up axis, the smallest turn that takes it to +z.
_R_MAP_FILE = {
    "+x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
    "+y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "+z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
}
AXES = tuple(_R_MAP_FILE)


@dataclass(frozen=True, eq=False, kw_only=True)
class MapFrame:
    """The map frame is right-handed, z up and in metres. This says how it was reached, and whether on trust."""

    scale: float = 1.0
    """Metres per unit of the file."""
    up: str = "+z"
    """The axis of the file that points up."""
    scale_stated: bool = False
    """Whether somebody stated the scale. A real vehicle never flies on an assumed one."""
    up_stated: bool = False
    """Whether somebody stated the up axis."""
    T_map_dataset: Array = field(default_factory=lambda: np.eye(4))
    """From the frame of the photos' poses, or of the splat file. It may scale."""
    user_frame: Literal["map", "dataset"] = "map"
    """The frame in which the commands read and write coordinates. The library itself always works in the map frame."""

    @property
    def T_map_file(self) -> Array:
        """What `up` and `scale` did to the stored Gaussians."""
        return make_transform(self.scale * np.array(_R_MAP_FILE[self.up], dtype=np.float64))

    @property
    def T_map_user(self) -> Array:
        """From the frame of the coordinates that the user types. It may scale."""
        return self.T_map_dataset if self.user_frame == "dataset" else np.eye(4)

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


def parse_axis(text: str) -> str:
    """The usual spelling of an up axis: "Y" gives "+y"."""
    axis = text.strip().lower()
    axis = f"+{axis}" if len(axis) == 1 else axis
    if axis not in AXES:
        raise InputError(f"The up axis is {text!r}. Choose one of {', '.join(AXES)}.")
    return axis


def require_scale(scale: float) -> float:
    """Return `scale` if it is a number of metres per unit that float32 coordinates can bear."""
    if not 1e-9 <= require_positive("The scale", scale) <= 1e9:
        raise InputError(f"The scale is {scale:g} metres per unit. Give one between 1e-9 and 1e9.")
    return float(scale)
