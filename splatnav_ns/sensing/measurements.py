"""What a depth camera or a lidar delivers."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.localization import Calibration
from splatnav_ns.localization.matching.guesses import require_pose
from splatnav_ns.localization.matching.photo import require_same_aspect

NOISE, MAX_RANGE = 0.003, 5.0
"""Those of a small stereo camera."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Measured:
    time: float | None = None
    """Of the exposure, in seconds. For a flight it is on the vehicle's clock, and None is the time of arrival."""
    noise: float = NOISE
    """The standard deviation (m) of a range of 1 m. It is taken to grow with the square of the range."""
    max_range: float = MAX_RANGE
    """Metres. A return from farther away only shows that the way there is free."""

    def __post_init__(self) -> None:
        require_positive("The depth's range", self.max_range)
        if not 0 <= self.noise <= 0.1:
            raise InputError(f"The depth's noise is {self.noise:g}. Give metres at a range of 1 m, from 0 to 0.1.")
        if not math.isfinite(self.time or 0.0):
            raise InputError(f"The depth's time is {self.time}. Give a finite number of seconds.")


@dataclass(frozen=True, eq=False)
class DepthImage(_Measured):
    """Depth along the camera's z axis. Zero and NaN are no return, and infinity is nothing within range."""

    depth: Array
    """Shape (H, W): 16-bit integers or floats, as recorded. Any size with the calibration's aspect ratio."""
    calibration: Calibration
    """Of the depth camera itself, with its mount."""
    unit: float | None = None
    """The metres in one step of `depth`. Default: a millimetre for integers, and a metre for floats."""

    def __post_init__(self) -> None:
        super().__post_init__()
        depth = np.asarray(self.depth)
        depth = depth[..., 0] if depth.shape[2:] == (1,) else depth
        if depth.ndim != 2 or min(depth.shape) < 3 or depth.dtype.kind not in "uif" or depth.dtype.itemsize < 2:
            raise InputError(
                f"The depth image has the shape {depth.shape} and the type {depth.dtype}. Give one channel of 16-bit "
                "integers or of floats, and not a picture of the depth."
            )
        if self.unit is not None:
            require_positive("The depth's unit", self.unit)
        object.__setattr__(self, "depth", depth)
        require_same_aspect(self.calibration.sensor, depth.shape[1], depth.shape[0])


@dataclass(frozen=True, eq=False)
class PointCloud(_Measured):
    """Returns in the frame of a sensor at whose origin the rays began. Points that are not finite are left out."""

    points: Array
    """Shape (..., 3), in metres."""
    T_body_sensor: Array = field(default_factory=lambda: np.eye(4))
    """The body has x forward, y left and z up."""

    def __post_init__(self) -> None:
        super().__post_init__()
        points = np.asarray(self.points)
        if points.shape[-1:] != (3,) or points.dtype.kind not in "uif":
            raise InputError(f"The points have the shape {points.shape}. Give numbers in the shape (..., 3).")
        object.__setattr__(self, "points", points.reshape(-1, 3))
        object.__setattr__(self, "T_body_sensor", require_pose("The sensor's mount", self.T_body_sensor))


Measurement: TypeAlias = DepthImage | PointCloud
