"""The cameras that a map was trained from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import read_image
from splatnav_ns.geometry.camera import PinholeCamera


@dataclass(frozen=True, eq=False)
class TrainingView:
    """One photo and where it was taken."""

    camera: PinholeCamera
    T_map_camera: Array
    photo: Path | None = None
    """Where the photo was when the map was trained. It may be gone."""
    distortion: tuple[float, ...] = ()
    """The photo's lens in Nerfstudio's order: k1, k2, k3, k4, p1, p2."""
    fisheye: bool = False

    def read_photo(self) -> Array:
        """The photo as `camera` would have taken it: RGB uint8, shape (H, W, 3), resized and undistorted."""
        import cv2

        if self.photo is None:
            raise InputError("This view has no photo. Use a rendered view instead.")
        size = (self.camera.width, self.camera.height)
        # Nerfstudio and COLMAP ignore EXIF turns, so their poses are those of the stored pixels.
        image = cv2.resize(read_image(self.photo, upright=False), size, interpolation=cv2.INTER_AREA)
        if not (self.fisheye or any(self.distortion)):
            return image
        k1, k2, k3, k4, p1, p2 = (*self.distortion, *[0.0] * 6)[:6]
        K = self.camera.K
        K[:2, 2] -= 0.5  # OpenCV puts pixel centres at whole numbers.
        if self.fisheye:
            return cv2.fisheye.undistortImage(image, K, np.array([k1, k2, k3, k4]), Knew=K)
        return cv2.undistort(image, K, np.array([k1, k2, p1, p2, k3]))
