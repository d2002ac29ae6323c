"""The cameras that a map was trained from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import exif_orientation, read_image, turned
from splatnav_ns.files.layers import read_depth_image, read_mask_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens, sensor_pixels, widest_camera

_ROUNDING = 1.5
"""Pixels by which a scaled copy may miss its camera's shape."""


@dataclass(frozen=True, eq=False)
class TrainingView:
    """One photo and where it was taken. All that it reads is aligned with `camera`, pixel for pixel."""

    camera: PinholeCamera
    T_map_camera: Array
    photo: Path | None = None
    """Where the photo was when the map was trained. It may be gone."""
    distortion: tuple[float, ...] = ()
    """The photo's lens in Nerfstudio's order: k1, k2, k3, k4, p1, p2."""
    fisheye: bool = False
    lens: Lens | None = None
    """Any lens, with intrinsics of its own. It overrides `distortion` and `fisheye`."""
    mask: Path | None = None
    depth: Path | None = None
    depth_unit: float = 1e-3
    """The length in the dataset's units of one step of the values in `depth`."""
    bits: int | None = None
    """How many bits the camera fills, if it stores its photos in 16. By default, the fewest that hold this photo."""

    @classmethod
    def through(cls, lens: Lens, T_map_camera: Array, photo: Path, **rest: Any) -> TrainingView:
        """The view that keeps the most of a photo taken through `lens`."""
        distortion = (*lens.coefficients, 0.0, 0.0)[:6] if lens.model in ("brown", "fisheye") else ()
        return cls(widest_camera(lens), T_map_camera, photo, distortion, "fisheye" in lens.model, lens, **rest)

    def scaled(self, factor: float) -> TrainingView:
        """The same view with `factor` times as many pixels along each side."""

        def size(camera: PinholeCamera) -> tuple[int, int]:
            return max(int(camera.width * factor), 1), max(int(camera.height * factor), 1)

        lens = self.lens and self.lens.resized(*size(self.lens.sensor))
        return replace(self, camera=self.camera.resized(*size(self.camera)), lens=lens)

    def read_photo(self, *, alpha: bool = False) -> Array:
        """The photo as `camera` would have taken it: RGB uint8, shape (H, W, 3), resized and undistorted.

        With `alpha`, a photo that has transparency keeps it as a fourth channel.
        """
        if self.photo is None:
            raise InputError("This view has no photo. Use a rendered view instead.")
        # Nerfstudio and COLMAP ignore EXIF turns, so their poses are those of the stored pixels, if these fit.
        stored = read_image(self.photo, upright=False, alpha=alpha, bits=self.bits)
        image = self._turned_to_fit(stored, self.photo)
        if not self._fits(*image.shape[:2]):
            sensor = self._lens.sensor
            raise InputError(
                f"{self.photo} is {stored.shape[1]} x {stored.shape[0]} pixels, unlike its camera ({sensor.width} x "
                f"{sensor.height}). Use the photos that the poses were made from, neither turned nor cropped."
            )
        return self._resampled(image)

    def read_mask(self) -> Array:
        """Bool, shape (H, W): the pixels that the lens recorded and that the dataset's mask, if any, keeps."""
        keep = np.ones((self.camera.height, self.camera.width), bool)
        if self.mask is not None:
            stored = self._turned_to_fit(read_mask_image(self.mask), self.mask)
            keep = self._resampled(stored.astype(np.uint8) * 255) == 255
        return keep if self._is_plain else keep & sensor_pixels(self._lens, self.camera)[1]

    def read_depth(self) -> Array:
        """Measured depth along z in the dataset's units: float32, shape (H, W), NaN where there is none."""
        if self.depth is None:
            return np.full((self.camera.height, self.camera.width), np.nan, np.float32)
        stored = self._turned_to_fit(read_depth_image(self.depth), self.depth)
        pixels, recorded = sensor_pixels(self._lens, self.camera)
        # The nearest value, since a blend across an edge is a surface that does not exist.
        size, sensor = np.array(stored.shape[::-1]), self._lens.sensor
        nearest = (pixels * (size / (sensor.width, sensor.height))).astype(np.intp).clip(0, size - 1)
        depth = stored[nearest[..., 1], nearest[..., 0]] * np.float32(self.depth_unit)
        return np.where(recorded, depth, np.float32(np.nan))

    @property
    def _lens(self) -> Lens:
        if self.lens is not None:
            return self.lens
        coefficients = (*self.distortion, *[0.0] * 6)[: 4 if self.fisheye else 6]
        return Lens(self.camera, "fisheye" if self.fisheye else "brown", coefficients)

    @property
    def _is_plain(self) -> bool:
        """Whether resizing is all that the photo needs."""
        sensor = self._lens.sensor.resized(self.camera.width, self.camera.height)
        return self._lens.is_ideal and np.allclose(sensor.K, self.camera.K)

    def _fits(self, height: int, width: int) -> bool:
        sensor = self._lens.sensor
        scale = max(sensor.width, sensor.height) / max(width, height)
        return max(abs(width * scale - sensor.width), abs(height * scale - sensor.height)) <= _ROUNDING * max(scale, 1)

    def _turned_to_fit(self, image: Array, file: Path) -> Array:
        """An image that lies on its side is turned as its own EXIF tag says, or else as the photo's does."""
        if self._fits(*image.shape[:2]) or not self._fits(*image.shape[1::-1]):
            return image
        for tagged in (file, self.photo):
            if tagged and tagged.suffix.lower() != ".npy":
                upright = turned(image, exif_orientation(tagged))
                if self._fits(*upright.shape[:2]):
                    return upright
        if file == self.photo:
            return image
        raise InputError(f"{file} lies on its side, unlike its photo. Turn it as the photo is turned.")

    def _resampled(self, image: Array) -> Array:
        import cv2

        target = self.camera if self._is_plain else self._lens.sensor
        method = cv2.INTER_AREA if image.shape[1] >= target.width else cv2.INTER_LINEAR
        image = cv2.resize(image, (target.width, target.height), interpolation=method)
        if self._is_plain:
            return image
        pixels = sensor_pixels(self._lens, self.camera)[0] - 0.5  # OpenCV puts pixel centres at whole numbers.
        return cv2.remap(image, pixels, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
