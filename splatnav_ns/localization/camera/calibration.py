"""A real camera: its lens, and where it sits on the vehicle."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.matching.photo import fit_to_camera, require_same_aspect

_R_BODY_LEVEL_CAMERA = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_COEFFICIENT_COUNTS = {"radial-tangential": (0, 4, 5, 8, 12, 14), "fisheye": (4,)}
_ZOOMS = 1.01 ** np.arange(100)


def camera_mount(position: ArrayLike = (0.0, 0.0, 0.0), roll_pitch_yaw: ArrayLike = (0.0, 0.0, 0.0)) -> Array:
    """`T_body_camera` of a camera at `position` (m) in a body with x forward, y left and z up.

    With zero angles it looks forward. They are degrees about the body's x, y and z, so positive pitch looks down.
    """
    turn = Rotation.from_euler("xyz", require_point("The mount's rotation", roll_pitch_yaw), degrees=True)
    return make_transform(turn.as_matrix() @ _R_BODY_LEVEL_CAMERA, require_point("The mount's position", position))


@dataclass(frozen=True, eq=False)
class Calibration:
    """`Calibration(camera)` is an ideal camera that looks forward from the body's origin."""

    sensor: PinholeCamera
    """Intrinsics of the frames as they are recorded."""
    distortion: tuple[float, ...] = ()
    """In OpenCV's order: k1, k2, p1, p2, k3, ... or, for a fisheye, k1 to k4."""
    model: Literal["radial-tangential", "fisheye"] = "radial-tangential"
    T_body_camera: Array = field(default_factory=camera_mount)
    """The body has x forward, y left and z up."""

    def __post_init__(self) -> None:
        if self.model not in _COEFFICIENT_COUNTS:
            raise InputError(f"Unknown lens model {self.model!r}. Choose from {', '.join(_COEFFICIENT_COUNTS)}.")
        counts = _COEFFICIENT_COUNTS[self.model]
        if len(self.distortion) not in counts or not np.isfinite(self.distortion).all():
            raise InputError(
                f"The distortion is {self.distortion}. A {self.model} lens has "
                f"{' or '.join(map(str, counts))} finite coefficients."
            )

    @cached_property
    def camera(self) -> PinholeCamera:
        """The ideal camera of rectified frames: the sensor's, zoomed in just enough to leave no empty border."""
        if self._is_ideal:
            return self.sensor
        size = np.array([self.sensor.width, self.sensor.height])
        across = np.linspace(0, 1, 9)
        border = np.array([(u, v) for u in across for v in across if {u, v} & {0, 1}]) * (size - 1) + 0.5
        for zoom in _ZOOMS:
            camera = replace(self.sensor, fx=self.sensor.fx * zoom, fy=self.sensor.fy * zoom)
            recorded = self.project(camera.unproject(border, np.ones(len(border))))
            # Beyond the field that it was fitted on, a polynomial folds back into the image.
            nearer = self.project(camera.unproject(border, np.ones(len(border))) * (0.98, 0.98, 1))
            unfolded = np.sum((recorded - nearer) * (border - (camera.cx, camera.cy)), axis=1) > 0
            if ((recorded >= 0) & (recorded <= size)).all() and unfolded.all():
                return camera
        raise InputError(f"The distortion {self.distortion} does not describe a lens of this camera. Calibrate again.")

    def project(self, points_camera: Array) -> Array:
        """Pixels (N, 2) in the recorded, distorted frame of points (N, 3) in the camera's frame."""
        project = cv2.fisheye.projectPoints if self.model == "fisheye" else cv2.projectPoints
        points = np.ascontiguousarray(points_camera, dtype=float)[:, None]
        pixels, _ = project(points, np.zeros(3), np.zeros(3), self.sensor.K, np.array(self.distortion or (0.0,) * 4))
        return pixels.reshape(-1, 2)

    def resized(self, width: int, height: int) -> Calibration:
        """The calibration for frames of another size; refused if that has another aspect ratio."""
        require_same_aspect(self.sensor, width, height)
        return replace(self, sensor=self.sensor.resized(width, height))

    def rectify(self, image: Array) -> Array:
        """The image that `camera` would have taken. Another size of the same aspect ratio is rescaled."""
        image = fit_to_camera(image, self.sensor)
        return image if self._is_ideal else self._remap(image, cv2.INTER_LINEAR)

    def rectify_depth(self, depth: Array) -> Array:
        """As `rectify`, for a depth image aligned with the frame, whose values must not be blended."""
        require_same_aspect(self.sensor, depth.shape[1], depth.shape[0])
        size = (self.sensor.width, self.sensor.height)
        depth = cv2.resize(depth.astype(np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
        return depth if self._is_ideal else self._remap(depth, cv2.INTER_NEAREST)

    @property
    def _is_ideal(self) -> bool:
        return self.model != "fisheye" and not any(self.distortion)

    def _remap(self, image: Array, interpolation: int) -> Array:
        columns, rows = self._maps
        return cv2.remap(image, columns, rows, interpolation, borderMode=cv2.BORDER_REPLICATE)

    @cached_property
    def _maps(self) -> tuple[Array, Array]:
        make = cv2.fisheye.initUndistortRectifyMap if self.model == "fisheye" else cv2.initUndistortRectifyMap
        half_pixel = np.array([[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]])  # OpenCV centres pixels on whole numbers.
        recorded, ideal = self.sensor.K - half_pixel, self.camera.K - half_pixel
        size = (self.sensor.width, self.sensor.height)
        return make(recorded, np.array(self.distortion), np.eye(3), ideal, size, cv2.CV_32FC1)
