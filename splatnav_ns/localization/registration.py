"""The paper's global initialization for frames with depth: FPFH with colour, and RANSAC, through Open3D."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.extent import scene_bounds

try:
    import open3d
except ImportError as error:
    raise SplatNavError(f"Frames with depth need Open3D, which did not load ({error}). Install open3d.") from error

registration = open3d.pipelines.registration

_VOXELS_ACROSS = 30
"""Across the map's least extent: 10 cm in rooms 3 m high."""
_MAX_VOXELS_ALONG = 400
_MIN_OPACITY = 0.3
_COLOUR_WEIGHT = 1.0
_MIN_POINTS = 50
_ROUNDS = 4


def map_cloud(scene: GaussianMap, voxel: float) -> Any:
    """An Open3D cloud of the opaque Gaussians' means and colours, one point a voxel, with normals."""
    low, high = scene_bounds(scene)
    kept = (scene.opacities > _MIN_OPACITY) & ((scene.means >= low - voxel) & (scene.means <= high + voxel)).all(axis=1)
    return _cloud(scene.means[kept], scene.colors[kept], voxel)


def frame_cloud(camera: PinholeCamera, image: Array, depth: Array, voxel: float) -> Any:
    """As `map_cloud`, in the camera's frame, from an RGB uint8 `image` and its `depth`."""
    size = (max(camera.width // 3, 1), max(camera.height // 3, 1))
    depth = cv2.resize(depth.astype(np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
    colours = cv2.resize(image, size, interpolation=cv2.INTER_AREA) / 255
    rows, columns = np.nonzero(np.isfinite(depth) & (depth > 0))
    points = camera.resized(*size).unproject(np.column_stack([columns, rows]) + 0.5, depth[rows, columns])
    return _cloud(points, colours[rows, columns], voxel)


class CloudRegistration:
    """Holds the map's cloud and its descriptors."""

    def __init__(self, scene: GaussianMap) -> None:
        extent = np.diff(scene_bounds(scene), axis=0)
        self._voxel = float(max(extent.min() / _VOXELS_ACROSS, extent.max() / _MAX_VOXELS_ALONG))
        self._cloud = map_cloud(scene, self._voxel)
        self._descriptors = cKDTree(self._describe(self._cloud))

    def candidates(self, camera: PinholeCamera, image: Array, depth: Array) -> Iterator[Array]:
        """Unverified `T_map_camera`, one from each round of RANSAC."""
        cloud = frame_cloud(camera, image, depth, self._voxel)
        if min(len(cloud.points), len(self._cloud.points)) < _MIN_POINTS:
            return
        _, nearest = self._descriptors.query(self._describe(cloud), eps=1.0)
        pairs = open3d.utility.Vector2iVector(np.column_stack([np.arange(len(nearest)), nearest]).astype(np.int32))
        tolerance = 1.5 * self._voxel
        checks = [
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(tolerance),
        ]
        for seed in range(_ROUNDS):
            open3d.utility.random.seed(seed)
            found = registration.registration_ransac_based_on_correspondence(
                cloud,
                self._cloud,
                pairs,
                tolerance,
                checkers=checks,
                criteria=registration.RANSACConvergenceCriteria(200_000, 0.999),
            )
            if found.fitness > 0:
                yield np.array(found.transformation)

    def _describe(self, cloud: Any) -> Array:
        """(N, 36): each point's FPFH, scaled to unit length, and its colour."""
        if not cloud.has_points():
            return np.empty((0, 36))
        search = open3d.geometry.KDTreeSearchParamHybrid(5 * self._voxel, 100)
        shape = np.array(registration.compute_fpfh_feature(cloud, search).data).T
        shape /= np.maximum(np.linalg.norm(shape, axis=1, keepdims=True), 1e-9)
        return np.hstack([shape, _COLOUR_WEIGHT * np.asarray(cloud.colors)])


def _cloud(points: Array, colours: Array, voxel: float) -> Any:
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points.astype(float)))
    cloud.colors = open3d.utility.Vector3dVector(colours.astype(float))
    if cloud.has_points():
        cloud = cloud.voxel_down_sample(voxel)
        cloud.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(2.5 * voxel, 30))
    return cloud
