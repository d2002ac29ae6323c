"""A camera frame at working size, with what is derived from it computed at most once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import to_8_bits
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import result
from splatnav_ns.localization.matching import flow, patches
from splatnav_ns.localization.matching.features import Features, Sift

_THUMBNAIL_SIDE = 160
_HALVED_FROM = 500
_DARK_LEVEL = 20
_MIN_DETAIL_LEVELS = 2.0
_MIN_DETAILED_SHARE = 0.01


def fit_to_camera(image: Array, camera: PinholeCamera) -> Array:
    """`image` rescaled to the camera's size; refused if it has another shape."""
    height, width = image.shape[:2]
    if (width, height) == (camera.width, camera.height):
        return image
    require_same_aspect(camera, width, height)
    method = cv2.INTER_AREA if width > camera.width else cv2.INTER_LINEAR
    return cv2.resize(image, (camera.width, camera.height), interpolation=method)


def require_same_aspect(camera: PinholeCamera, width: int, height: int) -> None:
    """Refuse a frame size that is not the camera's own, scaled and rounded to whole pixels."""
    mismatch = abs(width * camera.height - height * camera.width)
    if min(width, height) < 1 or mismatch > max(width, height, camera.width, camera.height):
        raise InputError(
            f"The frame is {width}x{height} but the camera is calibrated for "
            f"{camera.width}x{camera.height}, another aspect ratio, so it was cropped or rotated. "
            "Calibrate the camera in the mode that it records in."
        )


@dataclass(frozen=True)
class Photo:
    """An undistorted frame."""

    rgb: Array
    """(H, W, 3) uint8."""

    @classmethod
    def from_array(cls, image: Array) -> Photo:
        """From a grey, RGB or RGBA array of uint8, uint16, or floats from 0 to 1."""
        image = np.asarray(image)
        if image.ndim == 2:
            image = image[..., None]
        if image.ndim != 3 or image.shape[2] not in (1, 3, 4):
            raise InputError(f"An image must have shape (H, W, 3) or (H, W), not {image.shape}.")
        if image.dtype == np.uint16:
            image = to_8_bits(image)
        elif image.dtype.kind == "f" and not (image > 2).any():
            image = (np.nan_to_num(image).clip(0, 1) * 255 + 0.5).astype(np.uint8)
        elif image.dtype != np.uint8:
            raise InputError(
                f"An image must hold uint8, uint16, or floats from 0 to 1; convert this {image.dtype} one."
            )
        rgb = image.repeat(3, axis=2) if image.shape[2] == 1 else image[..., :3]
        return cls(np.ascontiguousarray(rgb))

    @cached_property
    def grey(self) -> Array:
        """(H, W) uint8."""
        return flow.to_grey(self.rgb)

    @cached_property
    def flat(self) -> Array:
        """(H, W) uint8 without exposure, for optical flow."""
        return flow.flatten(self.grey)

    @cached_property
    def sift(self) -> Features:
        """Its SIFT features."""
        return Sift().detect(self.rgb)

    @cached_property
    def coarse_sift(self) -> Features | None:
        """Those at half its size, unless it is small. They take a quarter of the time, and often give a rough pose."""
        height, width = self.grey.shape
        if max(height, width) < _HALVED_FROM:
            return None
        found = Sift().detect(cv2.resize(self.rgb, (width // 2, height // 2), interpolation=cv2.INTER_AREA))
        return Features(found.pixels * (width, height) / found.size, found.descriptors, (width, height))

    @cached_property
    def blurs(self) -> Array:
        """Its `blur_stack`, for finding patches."""
        return patches.blur_stack(self.grey)

    @cached_property
    def thumbnail(self) -> Array:
        """`flat` at a size where motion blur hardly shows."""
        shrink = min(1.0, _THUMBNAIL_SIDE / max(self.grey.shape))
        return flow.flatten(cv2.resize(self.grey, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA))

    @cached_property
    def defect(self) -> str | None:
        """Why no map could localize this frame, if that is plain without trying."""
        # At a quarter of the size, sensor noise has averaged out and real texture has not.
        small = cv2.resize(self.grey.astype(np.float32), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        if np.percentile(small, 99) < _DARK_LEVEL:
            return result.TOO_DARK
        detail = np.abs(cv2.blur(small, (3, 3)) - cv2.blur(small, (7, 7)))
        if np.mean(detail > _MIN_DETAIL_LEVELS) < _MIN_DETAILED_SHARE:
            return result.FEATURELESS
        return None
