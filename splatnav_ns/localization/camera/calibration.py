"""A real camera: its lens, and where it sits on the vehicle."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens, coefficient_names, sensor_pixels
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.matching.photo import fit_to_camera, require_same_aspect

_R_BODY_LEVEL_CAMERA = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_OPENCV_MODEL, _OPENCV_COUNTS = "radial-tangential", (0, 4, 5, 8, 12, 14)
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
    model: str = _OPENCV_MODEL
    """Either "radial-tangential", "fisheye", or one of the rarer models of `Lens`."""
    T_body_camera: Array = field(default_factory=camera_mount)
    """The body has x forward, y left and z up."""

    def __post_init__(self) -> None:
        counts = _OPENCV_COUNTS if self.model == _OPENCV_MODEL else (len(coefficient_names(self.model)),)
        if len(self.distortion) not in counts or not np.isfinite(self.distortion).all():
            raise InputError(
                f"The distortion is {self.distortion}. A {self.model} lens has "
                f"{' or '.join(map(str, counts))} finite coefficients."
            )

    @cached_property
    def camera(self) -> PinholeCamera:
        """The ideal camera of rectified frames: the sensor's, zoomed in just enough to leave no empty border."""
        if self._lens.is_ideal:
            return self.sensor
        size = np.array([self.sensor.width, self.sensor.height])
        across = np.linspace(0, 1, 9)
        border = np.array([(u, v) for u in across for v in across if {u, v} & {0, 1}]) * (size - 1) + 0.5
        for zoom in _ZOOMS:
            camera = replace(self.sensor, fx=self.sensor.fx * zoom, fy=self.sensor.fy * zoom)
            recorded = self.project(camera.unproject(border, np.ones(len(border))))
            # Beyond the field that it was fitted on, a polynomial folds back into the image.
            nearer = self.project(camera.unproject(border, np.ones(len(border))) * (0.98, 0.98, 1))
            inside, outwards = ((recorded >= 0) & (recorded <= size)).all(), border - (camera.cx, camera.cy)
            if inside and (np.sum((recorded - nearer) * outwards, axis=1) > 0).all():
                return camera
        raise InputError(f"The distortion {self.distortion} does not describe a lens of this camera. Calibrate again.")

    def project(self, points_camera: Array) -> Array:
        """Pixels (N, 2) in the recorded, distorted frame of points (N, 3) in the camera's frame."""
        return self._lens.project(points_camera)

    def resized(self, width: int, height: int) -> Calibration:
        """The calibration for frames of another size; refused if that has another aspect ratio."""
        require_same_aspect(self.sensor, width, height)
        return replace(self, sensor=self.sensor.resized(width, height))

    def rectify(self, image: Array) -> Array:
        """The image that `camera` would have taken. Another size of the same aspect ratio is rescaled."""
        image = fit_to_camera(image, self.sensor)
        return image if self._lens.is_ideal else self._remap(image, cv2.INTER_LINEAR)

    def rectify_depth(self, depth: Array) -> Array:
        """As `rectify`, for a depth image aligned with the frame, whose values must not be blended."""
        require_same_aspect(self.sensor, depth.shape[1], depth.shape[0])
        size = (self.sensor.width, self.sensor.height)
        depth = cv2.resize(depth.astype(np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
        return depth if self._lens.is_ideal else self._remap(depth, cv2.INTER_NEAREST)

    @cached_property
    def _lens(self) -> Lens:
        model = "rational" if self.model == _OPENCV_MODEL else self.model
        padded = (*map(float, self.distortion), *[0.0] * max(_OPENCV_COUNTS))
        return Lens(self.sensor, model, padded[: len(coefficient_names(model))])

    def _remap(self, image: Array, interpolation: int) -> Array:
        return cv2.remap(image, self._sources, None, interpolation, borderMode=cv2.BORDER_REPLICATE)

    @cached_property
    def _sources(self) -> Array:
        return sensor_pixels(self._lens, self.camera)[0] - 0.5  # OpenCV centres pixels on whole numbers.
