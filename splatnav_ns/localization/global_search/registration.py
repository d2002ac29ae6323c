"""The paper's global initialization for frames with depth: FPFH with colour, and RANSAC, through Open3D.

The map's cloud is fused from rendered depth, where the paper takes the Gaussians' means: means lie in and behind
surfaces and have no outward normal, so their descriptors hardly ever match a camera's.
"""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from scipy.spatial import cKDTree

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.rendering import Renderer
from splatnav_ns.terminal import progress

try:
    import open3d
except ImportError as error:
    raise SplatNavError(f"Frames with depth need Open3D, which did not load ({error}). Install open3d.") from error

registration = open3d.pipelines.registration

_CLOUD_SIZE = 192
"""Pixels across the depth images that clouds are made from."""
_VOXEL = 0.055
"""As a share of the typical depth of a view: 10 cm in a home."""
_RANGE_VOXELS = 60
_MIN_POINTS = 50
_MAX_PAIRS = 1500
_ROUNDS = 5
_WEIGHTS = {"shape": 0.6, "hue": 6.0, "contrast": 2.0, "brightness": 0.3}


def frame_cloud(camera: PinholeCamera, image: Array, depth: Array, voxel: float) -> Any:
    """An Open3D cloud in the camera's frame, with colours and with normals that face the camera."""
    small = _shrunk(camera)
    size = (small.width, small.height)
    depth = cv2.resize(depth.astype(np.float32), size, interpolation=cv2.INTER_NEAREST_EXACT)
    colours = cv2.resize(image, size, interpolation=cv2.INTER_AREA) / 255
    rows, columns = np.nonzero(np.isfinite(depth) & (depth > 0))
    cloud = _cloud(small.unproject(np.column_stack([columns, rows]) + 0.5, depth[rows, columns]))
    cloud.colors = open3d.utility.Vector3dVector(colours[rows, columns])
    if cloud.has_points():
        cloud = cloud.voxel_down_sample(voxel)
        cloud.estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(2.5 * voxel, 30))
        cloud.orient_normals_towards_camera_location(np.zeros(3))
    return cloud


class CloudRegistration:
    """The map's cloud, as seen by each camera of `views` from its `T_map_camera`, and its descriptors."""

    def __init__(self, renderer: Renderer, views: list[tuple[PinholeCamera, Array]]) -> None:
        seen = [renderer.render(_shrunk(camera), pose) for camera, pose in progress(views, "Rendering the cloud")]
        depths = [view.depth * (view.alpha > 0.8) for view in seen]
        self._voxel = _VOXEL * float(np.median([np.median(depth[depth > 0]) for depth in depths if depth.any()] or [1]))
        cloud = open3d.geometry.PointCloud()
        for (camera, pose), view, depth in zip(views, seen, depths, strict=True):
            cloud += self._near_cloud(camera, view.image, depth).transform(pose)
        cloud = cloud.voxel_down_sample(self._voxel).normalize_normals()
        self._points = np.array(cloud.points)
        self._descriptors = self._describe(cloud) if len(self._points) >= _MIN_POINTS else None

    def candidates(self, camera: PinholeCamera, image: Array, depth: Array) -> Iterator[Array]:
        """Unverified `T_map_camera`, each from the pairs of points that the earlier ones left unexplained."""
        cloud = self._near_cloud(camera, image, depth)
        if self._descriptors is None or len(cloud.points) < _MIN_POINTS:
            return
        asked = slice(None, None, 1 + len(cloud.points) // _MAX_PAIRS)
        ours = np.array(cloud.points)[asked]
        theirs = self._points[_nearest(self._describe(cloud)[asked], self._descriptors)]
        tolerance = 2 * self._voxel
        checkers = [
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(tolerance),
        ]
        criteria = registration.RANSACConvergenceCriteria(300_000, 0.999)
        for seed in range(_ROUNDS):
            open3d.utility.random.seed(seed)
            pairs = open3d.utility.Vector2iVector(np.arange(len(ours), dtype=np.int32).repeat(2).reshape(-1, 2))
            found = registration.registration_ransac_based_on_correspondence(
                _cloud(ours), _cloud(theirs), pairs, tolerance, checkers=checkers, criteria=criteria
            )
            if found.fitness == 0:
                return
            yield np.array(found.transformation)
            unexplained = np.linalg.norm(transform_points(found.transformation, ours) - theirs, axis=1) > tolerance
            ours, theirs = ours[unexplained], theirs[unexplained]

    def _near_cloud(self, camera: PinholeCamera, image: Array, depth: Array) -> Any:
        return frame_cloud(camera, image, np.where(depth < _RANGE_VOXELS * self._voxel, depth, 0), self._voxel)

    def _describe(self, cloud: Any) -> Array:
        """(N, 43): each point's FPFH, and the colour around it in terms that hardly change with exposure."""
        search = open3d.geometry.KDTreeSearchParamHybrid(5 * self._voxel, 100)
        shape = np.array(registration.compute_fpfh_feature(cloud, search).data).T
        points = np.asarray(cloud.points)
        around = np.log(np.asarray(cloud.colors, np.float32) + 0.05)[cKDTree(points).query(points, 40)[1]]
        grey = around.mean(axis=2)
        hue = around - grey[..., None]
        parts = {
            "shape": [np.sqrt(shape / np.maximum(shape.sum(axis=1, keepdims=True), 1e-9))],
            "hue": [hue[:, :7].mean(axis=1), hue.mean(axis=1)],
            "contrast": [grey[:, :7].mean(axis=1) - grey.mean(axis=1), grey[:, :12].std(axis=1), grey.std(axis=1)],
            "brightness": [grey.mean(axis=1)],
        }
        return np.hstack([_WEIGHTS[name] * np.column_stack(part) for name, part in parts.items()], dtype=np.float32)


def _shrunk(camera: PinholeCamera) -> PinholeCamera:
    return camera.resized(_CLOUD_SIZE, max(round(camera.height * _CLOUD_SIZE / camera.width), 1))


def _cloud(points: Array) -> Any:
    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))


def _nearest(queries: Array, descriptors: Array) -> Array:
    """By brute force, which in this many dimensions beats a tree."""
    half_norms = np.einsum("ij,ij->i", descriptors, descriptors) / 2
    blocks = np.array_split(queries, 1 + len(queries) * len(descriptors) // 4_000_000)
    return np.concatenate([(block @ descriptors.T - half_norms).argmax(axis=1) for block in blocks])
