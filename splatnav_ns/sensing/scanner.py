"""From a measurement of any size to a few thousand rays in the map."""

import math
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.localization import Calibration
from splatnav_ns.sensing.measurements import DepthImage, Measurement, PointCloud
from splatnav_ns.sensing.pixels import nearest_in_blocks
from splatnav_ns.sensing.scan import Scan

_SPACING, _WIDEST_SPACING = math.radians(1.2), math.radians(4)
"""About the angle between the rays that are kept: 6 cm at 3 m."""
_SIDE = 2 * math.ceil(1 / _SPACING) + 3
_STRIDES = np.array([_SIDE * _SIDE, _SIDE, 1])
_NEAREST_POINT = 0.02
"""Drivers put what they could not measure at the origin."""
_BLANK_SHARE, _EXPECTED_SHARE = 0.02, 0.3


class Scanner:
    """For one sensor. `mapped` tells a ray that found nothing from one that failed."""

    def __init__(self, mapped: Obstacles) -> None:
        self._mapped = mapped
        self._cones = np.empty(0, np.int64)
        """The directions from which points have ever come. A cloud does not list the rays that did not return."""

    def scan(self, measurement: Measurement, T_map_body: Array, time: float) -> Scan:
        if isinstance(measurement, DepthImage):
            T_body_sensor, (rays, ranges, spacing) = measurement.calibration.T_body_camera, _thinned(measurement)
        else:
            T_body_sensor, (rays, ranges, spacing) = measurement.T_body_sensor, self._completed(measurement)
        T_map_sensor, limit = T_map_body @ T_body_sensor, measurement.max_range
        origin, directions = T_map_sensor[:3, 3], rays @ T_map_sensor[:3, :3].T
        lost, silent = np.isnan(ranges), np.zeros(len(ranges), bool)
        silent[lost] = np.isinf(self._mapped.raycast(origin, directions[lost], limit))
        blank = np.isfinite(ranges).mean() < _BLANK_SHARE and (lost & ~silent).mean() > _EXPECTED_SHARE
        ranges = np.where(silent | (ranges > limit), math.inf, ranges)
        return Scan(time, origin, directions, ranges, silent, spacing, measurement.noise, limit, bool(blank))

    def _completed(self, cloud: PointCloud) -> tuple[Array, Array, float]:
        """The direction and range of the nearest point in each small cone, NaN where there is none, and the spacing."""
        points = cloud.points.astype(np.float64)
        ranges = np.sqrt(np.einsum("ij,ij->i", points, points))
        sound = np.flatnonzero(np.isfinite(ranges) & (ranges > _NEAREST_POINT))
        rays, ranges = points[sound] / ranges[sound, None], ranges[sound]
        cones = (np.rint(rays / _SPACING) + _SIDE // 2).astype(np.int64) @ _STRIDES
        order = np.argsort(cones + ranges / (ranges + 1))
        kept = order[np.diff(cones[order], prepend=-1) > 0]
        self._cones = np.union1d(self._cones, cones[kept])
        absent = np.setdiff1d(self._cones, cones[kept], assume_unique=True)[:, None] // _STRIDES % _SIDE - _SIDE // 2
        absent = absent if len(self._cones) else np.eye(1, 3)
        rays = np.vstack([rays[kept], absent / np.linalg.norm(absent, axis=1, keepdims=True)])
        return rays, np.append(ranges[kept], np.full(len(absent), math.nan)), _spread(rays)


def _thinned(image: DepthImage) -> tuple[Array, Array, float]:
    """The direction and range of the nearest sound pixel in each block, so that thin things stay, and the spacing."""
    calibration = _resized(image.calibration, *image.depth.shape)
    unit = image.unit or (1.0 if image.depth.dtype.kind == "f" else 0.001)
    metres, camera = calibration.rectify_depth(image.depth) * np.float32(unit), calibration.camera
    focal = min(camera.fx, camera.fy)
    block = max(round(_SPACING * focal), 1)
    kept = nearest_in_blocks(metres, block, 1 / focal, float(image.noise))
    rays = camera.unproject(kept[:, :2], np.ones(len(kept)))
    lengths = np.sqrt(np.einsum("ij,ij->i", rays, rays))
    return rays / lengths[:, None], kept[:, 2] * lengths, block / focal


@lru_cache(maxsize=4)
def _resized(calibration: Calibration, height: int, width: int) -> Calibration:
    """A calibration keeps its table for undistorting, which is slow to make."""
    return calibration.resized(width, height)


def _spread(rays: Array) -> float:
    """The angle (rad) within which most of a lidar's rays have four others. It spans the gap between two rings."""
    gaps = cKDTree(rays, balanced_tree=False, compact_nodes=False).query(rays[:: len(rays) // 50 + 1], [5])[0]
    return float(np.median(gaps).clip(_SPACING, _WIDEST_SPACING))
