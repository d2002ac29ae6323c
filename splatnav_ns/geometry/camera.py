"""The ideal camera that renders are made with and that frames are rectified to."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.limits import MAX_IMAGE_PIXELS, require_within


@dataclass(frozen=True)
class PinholeCamera:
    """Intrinsics in pixels, with OpenCV's axes (x right, y down, z forward).

    Pixel (0, 0) covers [0, 1) x [0, 1), as in COLMAP and Nerfstudio, so its centre is at (0.5, 0.5).
    """

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    def __post_init__(self) -> None:
        for name in ("width", "height", "fx", "fy"):
            require_positive(f"The camera's {name}", getattr(self, name))
        if not (math.isfinite(self.cx) and math.isfinite(self.cy)):
            raise InputError(f"The camera's centre is ({self.cx}, {self.cy}). Give finite numbers of pixels.")
        require_within(self.width * self.height, MAX_IMAGE_PIXELS, "The image has {} pixels", "Choose a smaller size.")

    @classmethod
    def from_fov(cls, width: int, height: int, degrees: float) -> "PinholeCamera":
        """A centred camera with square pixels and this horizontal field of view."""
        if not 0 < degrees < 180:
            raise InputError(f"The field of view is {degrees:g} degrees. Give one between 0 and 180.")
        focal = width / 2 / math.tan(math.radians(degrees) / 2)
        return cls(width, height, focal, focal, width / 2, height / 2)

    @property
    def K(self) -> Array:
        """The (3, 3) camera matrix."""
        return np.array([[self.fx, 0.0, self.cx], [0.0, self.fy, self.cy], [0.0, 0.0, 1.0]])

    def resized(self, width: int, height: int) -> "PinholeCamera":
        """The same view at another resolution."""
        x, y = width / self.width, height / self.height
        return PinholeCamera(width, height, self.fx * x, self.fy * y, self.cx * x, self.cy * y)

    def project(self, points_camera: ArrayLike) -> Array:
        """Pixels, shape (..., 2), of points in front of the camera, shape (..., 3)."""
        points = np.asarray(points_camera)
        return points[..., :2] / points[..., 2:] * (self.fx, self.fy) + (self.cx, self.cy)

    def unproject(self, pixels: ArrayLike, depths: ArrayLike) -> Array:
        """Points in the camera frame, shape (..., 3), of `pixels` (..., 2) at `depths` (...) along z."""
        rays = (np.asarray(pixels) - (self.cx, self.cy)) / (self.fx, self.fy)
        return np.concatenate([rays, np.ones_like(rays[..., :1])], axis=-1) * np.asarray(depths)[..., None]


def shrunk_size(width: int, height: int, factor: float) -> tuple[int, int]:
    """An image's size times `factor`, in whole pixels: never larger than it was, and never empty."""
    shrink = min(1.0, factor)
    return max(round(width * shrink), 1), max(round(height * shrink), 1)
