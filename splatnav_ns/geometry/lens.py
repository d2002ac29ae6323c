"""Real lenses: where a ray lands on the sensor, and how to undo that."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera

_WIDEST_HALF_ANGLE = math.radians(60)
"""Further out, a pinhole image spends most of its pixels on its edges."""
_ROWS_AT_ONCE = 32

Plane = tuple[Array, Array]
"""x and y in the plane z = 1."""


def _series(r2: Array, *coefficients: float) -> Array:
    """1 + a r^2 + b r^4 + ..."""
    return np.polyval([*coefficients[::-1], 1.0], r2)


def _decentred(x: Array, y: Array, gain: Array | float, p1: float, p2: float) -> Plane:
    r2 = x * x + y * y
    return x * gain + 2 * p1 * x * y + p2 * (r2 + 2 * x * x), y * gain + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)


def _brown(x: Array, y: Array, *c: float) -> Plane:
    return _decentred(x, y, _series(x * x + y * y, *c[:4]), *c[4:])


def _rational(x: Array, y: Array, *c: float) -> Plane:
    """OpenCV's whole model: a ratio of polynomials, a thin prism and a tilted sensor."""
    r2 = x * x + y * y
    u, v = _decentred(x, y, _series(r2, c[0], c[1], c[4]) / _series(r2, *c[5:8]), c[2], c[3])
    if any(c[8:]):
        u, v = u + _series(r2, *c[8:10]) - 1, v + _series(r2, *c[10:12]) - 1
        (cos_x, cos_y), (sin_x, sin_y) = np.cos(c[12:]), np.sin(c[12:])
        w = sin_y * u - cos_y * sin_x * v + cos_y * cos_x
        u, v = cos_x * u / w, (cos_y * v - sin_x * sin_y * u) / w
    return u, v


def _fisheye(x: Array, y: Array, *k: float) -> Plane:
    radius = np.maximum(np.hypot(x, y), 1e-12)
    angle = np.arctan(radius)
    gain = angle / radius * _series(angle**2, *k)
    return x * gain, y * gain


def _thin_prism_fisheye(x: Array, y: Array, *c: float) -> Plane:
    k1, k2, p1, p2, k3, k4, sx, sy = c
    x, y = _fisheye(x, y)
    u, v = _brown(x, y, k1, k2, k3, k4, p1, p2)
    return u + sx * (x * x + y * y), v + sy * (x * x + y * y)


def _fisheye624(x: Array, y: Array, *c: float) -> Plane:
    x, y = _fisheye(x, y, *c[:6])
    u, v = _decentred(x, y, 1.0, c[7], c[6])
    return u + _series(x * x + y * y, *c[8:10]) - 1, v + _series(x * x + y * y, *c[10:]) - 1


def _field_of_view(x: Array, y: Array, omega: float) -> Plane:
    radius = np.maximum(np.hypot(x, y), 1e-12)
    gain = np.arctan(2 * radius * math.tan(omega / 2)) / (radius * omega) if omega else 1.0
    return x * gain, y * gain


def _division(x: Array, y: Array, k: float) -> Plane:
    gain = 2 / (1 + np.sqrt(1 - 4 * k * (x * x + y * y)))
    return x * gain, y * gain


def _unified(x: Array, y: Array, alpha: float, beta: float) -> Plane:
    gain = 1 / (alpha * np.sqrt(beta * (x * x + y * y) + 1) + 1 - alpha)
    return x * gain, y * gain


def _double_sphere(x: Array, y: Array, xi: float, alpha: float) -> Plane:
    """Like `_mirror`, scaled so that the focal length is that at the centre: the published one over 1 + xi."""
    shifted = xi * np.sqrt(x * x + y * y + 1) + 1
    gain = (1 + xi) / (alpha * np.sqrt(x * x + y * y + shifted**2) + (1 - alpha) * shifted)
    return x * gain, y * gain


def _mirror(x: Array, y: Array, xi: float, k1: float, k2: float, p1: float, p2: float) -> Plane:
    """Mei's model."""
    gain = 1 / (xi * np.sqrt(x * x + y * y + 1) + 1)
    u, v = _brown(x * gain, y * gain, k1, k2, 0, 0, p1, p2)
    return u * (1 + xi), v * (1 + xi)


def _panorama(x: Array, y: Array, yaw: float, pitch: float) -> Plane:
    """Longitude and latitude, for a camera turned right by `yaw` and down by `pitch` (radians) from the middle."""
    down, ahead = y * math.cos(pitch) + math.sin(pitch), math.cos(pitch) - y * math.sin(pitch)
    return (np.arctan2(x, ahead) + yaw + math.pi) % math.tau - math.pi, np.arctan2(down, np.hypot(x, ahead))


_MODELS: dict[str, tuple[Callable[..., Plane], str]] = {
    "brown": (_brown, "k1 k2 k3 k4 p1 p2"),
    "rational": (_rational, "k1 k2 p1 p2 k3 k4 k5 k6 s1 s2 s3 s4 taux tauy"),
    "fisheye": (_fisheye, "k1 k2 k3 k4"),
    "thin-prism-fisheye": (_thin_prism_fisheye, "k1 k2 p1 p2 k3 k4 sx1 sy1"),
    "fisheye624": (_fisheye624, "k1 k2 k3 k4 k5 k6 p1 p2 s1 s2 s3 s4"),
    "field-of-view": (_field_of_view, "omega"),
    "division": (_division, "k1"),
    "unified": (_unified, "alpha beta"),
    "double-sphere": (_double_sphere, "xi alpha"),
    "mirror": (_mirror, "xi k1 k2 p1 p2"),
    "panorama": (_panorama, "yaw pitch"),
}


def coefficient_names(model: str) -> list[str]:
    """What the coefficients of a `Lens` of this model are, in order."""
    if model not in _MODELS:
        raise InputError(f"Unknown lens model {model!r}. Choose from {', '.join(_MODELS)}.")
    return _MODELS[model][1].split()


@dataclass(frozen=True)
class Lens:
    """A camera as it recorded."""

    sensor: PinholeCamera
    model: str = "brown"
    coefficients: tuple[float, ...] = (0.0,) * 6
    image_circle: float | None = None
    """The radius around the sensor's middle outside which it is dark, as a share of the sensor's width."""

    def __post_init__(self) -> None:
        names = coefficient_names(self.model)
        if len(self.coefficients) != len(names) or not np.isfinite(self.coefficients).all():
            raise InputError(f"The distortion is {self.coefficients}. Give finite numbers for {', '.join(names)}.")

    @property
    def is_ideal(self) -> bool:
        """Whether `sensor` says it all."""
        return "fisheye" not in self.model and self.model != "panorama" and not any(self.coefficients)

    def resized(self, width: int, height: int) -> Lens:
        """The same lens for images of another resolution."""
        return replace(self, sensor=self.sensor.resized(width, height))

    def project(self, points_camera: Array) -> Array:
        """Pixels (..., 2) on the sensor of points (..., 3) in front of the camera. NaN where the model has none."""
        x, y, z = np.moveaxis(np.asarray(points_camera, dtype=np.float64), -1, 0)
        with np.errstate(all="ignore"):
            u, v = _MODELS[self.model][0](x / z, y / z, *self.coefficients)
        return np.stack([u * self.sensor.fx + self.sensor.cx, v * self.sensor.fy + self.sensor.cy], axis=-1)

    def records(self, points_camera: Array) -> Array:
        """Whether each of the points (..., 3) is in the picture."""
        return self._records(points_camera, self.project(points_camera))

    def _records(self, points_camera: Array, pixels: Array) -> Array:
        if self.model == "panorama":
            return np.ones(points_camera.shape[:-1], bool)
        size = np.array([self.sensor.width, self.sensor.height])
        from_middle = pixels - size / 2
        inside = (np.abs(from_middle) <= size / 2).all(axis=-1)
        if self.image_circle is not None:
            inside &= np.linalg.norm(from_middle, axis=-1) <= self.image_circle * size[0]
        return inside & (np.linalg.norm(points_camera[..., :2], axis=-1) <= self._reach * points_camera[..., 2])

    @cached_property
    def _reach(self) -> float:
        """The tangent of the angle at which the model folds back, as polynomials do beyond what they were fitted on."""
        radii = np.tan(np.radians(np.arange(0, 89, 0.25)))
        turns = np.arange(8)[:, None] * math.tau / 8
        rays = np.stack(np.broadcast_arrays(radii * np.cos(turns), radii * np.sin(turns), 1.0), axis=-1)
        distances = np.linalg.norm(self.project(rays) - (self.sensor.cx, self.sensor.cy), axis=-1)
        growing = (np.diff(distances, axis=1) > 0).all(axis=0)
        return float(radii[-1] if growing.all() else radii[growing.argmin()])


@lru_cache(maxsize=64)
def widest_camera(lens: Lens) -> PinholeCamera:
    """The sensor's pinhole camera, zoomed out as far as the lens fills it."""
    sensor = lens.sensor
    if lens.is_ideal:
        return sensor
    across = np.linspace(0, 1, 17)
    border = np.array([(u, v) for u in across for v in across if {u, v} & {0, 1}])
    rays = sensor.unproject(border * (sensor.width - 1, sensor.height - 1) + 0.5, np.ones(len(border)))
    least = min(max(sensor.width / sensor.fx, sensor.height / sensor.fy) / 2 / math.tan(_WIDEST_HALF_ANGLE), 1.0)
    zooms = np.geomspace(least, 1, 256)
    filled = lens.records(rays * np.column_stack([1 / zooms, 1 / zooms, np.ones_like(zooms)])[:, None]).all(axis=1)
    zoom = float(zooms[filled.argmax()]) if filled.any() else 1.0
    return replace(sensor, fx=sensor.fx * zoom, fy=sensor.fy * zoom)


@lru_cache(maxsize=6)
def sensor_pixels(lens: Lens, camera: PinholeCamera) -> tuple[Array, Array]:
    """Where on the sensor each pixel of `camera` lies, float32 (H, W, 2), and whether it was recorded, (H, W).

    Both are shared between callers, and read-only.
    """
    pixels, recorded = (
        np.empty((camera.height, camera.width, 2), np.float32),
        np.empty((camera.height, camera.width), bool),
    )
    for top in range(0, camera.height, _ROWS_AT_ONCE):
        band = slice(top, min(top + _ROWS_AT_ONCE, camera.height))
        centres = np.stack(np.meshgrid(np.arange(camera.width), np.arange(band.start, band.stop)), axis=-1) + 0.5
        rays = camera.unproject(centres, np.ones(centres.shape[:2]))
        landed = lens.project(rays)
        pixels[band], recorded[band] = np.nan_to_num(landed).clip(-1e4, 1e6), lens._records(rays, landed)
    pixels.flags.writeable = recorded.flags.writeable = False
    return pixels, recorded
