"""Points to start the Gaussians at, for datasets that name none. They train far better than random ones."""

import struct
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from nerfstudio.data.utils import colmap_parsing_utils as colmap
from scipy.spatial.transform import Rotation

from method_configs.dataset_layout import find_colmap
from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import progress

Points = tuple[Array, Array]
"""Positions (N, 3) in the frame of the views, and uint8 colours (N, 3)."""

_MOST_PHOTOS = 200
_PARTNERS = 4
_SIDE = 800
_MIN_PARALLAX = np.radians(1.5)
_MAX_PIXEL_ERROR = 1.5


def colmap_points(data: Path, views: Sequence[TrainingView]) -> Points | None:
    """The points of a COLMAP model in ``data``, if some similarity takes its cameras to those of ``views``."""
    if (place := find_colmap(data)) is None:
        return None
    kind, suffix = ("binary", "bin") if (data / place / "cameras.bin").is_file() else ("text", "txt")
    try:
        images = getattr(colmap, f"read_images_{kind}")(data / place / f"images.{suffix}")
        points = getattr(colmap, f"read_points3D_{kind}")(data / place / f"points3D.{suffix}").values()
    except (OSError, ValueError, IndexError, struct.error):
        return None
    by_name = {Path(image.name).stem: image for image in images.values()}
    pairs = [(view, by_name[view.photo.stem]) for view in views if view.photo and view.photo.stem in by_name]
    if len(pairs) < 3 or not points:
        return None
    ours = np.array([view.T_map_camera for view, _ in pairs])
    R_camera_colmap = np.array([image.qvec2rotmat() for _, image in pairs])
    centres = -np.einsum("nji,nj->ni", R_camera_colmap, [image.tvec for _, image in pairs])
    # The rotation comes from the cameras' axes: their positions would not fix it if they lay along a line.
    rotation = Rotation.from_matrix(ours[:, :3, :3] @ R_camera_colmap).mean().as_matrix()
    origin, colmap_origin = ours[:, :3, 3].mean(axis=0), centres.mean(axis=0)
    target, source = ours[:, :3, 3] - origin, (centres - colmap_origin) @ rotation.T
    scale = np.linalg.norm(target) / np.linalg.norm(source)
    if not np.linalg.norm(scale * source - target) < 0.05 * np.linalg.norm(target):
        return None
    positions = scale * (np.array([point.xyz for point in points]) - colmap_origin) @ rotation.T + origin
    return positions, np.array([point.rgb for point in points], np.uint8)


def triangulated_points(views: Sequence[TrainingView]) -> Points:
    """Points at the SIFT features that neighbouring photos share, and that agree with their poses."""
    views = views[:: -(-len(views) // _MOST_PHOTOS)]
    features = [_features(view) for view in progress(views, "Finding features to start from")]
    matcher = cv2.BFMatcher()
    positions, colors = [np.empty((0, 3))], [np.empty((0, 3), np.uint8)]
    for i, j in progress(_pairs(views), "Triangulating them"):
        (rays_i, colors_i, descriptors_i), (rays_j, _, descriptors_j) = features[i], features[j]
        if min(len(rays_i), len(rays_j)) < 2:
            continue
        nearest = matcher.knnMatch(descriptors_i, descriptors_j, k=2)
        matches = [(best.queryIdx, best.trainIdx) for best, next_ in nearest if best.distance < 0.75 * next_.distance]
        if matches:
            a, b = np.transpose(matches)
            points, good = _triangulate((views[i], views[j]), (rays_i[a], rays_j[b]))
            positions.append(points[good])
            colors.append(colors_i[a[good]])
    return np.concatenate(positions), np.concatenate(colors)


def _shrink(view: TrainingView) -> float:
    return max(view.camera.width / _SIDE, view.camera.height / _SIDE, 1)


def _features(view: TrainingView) -> tuple[Array, Array, Array]:
    """Each feature's x/z and y/z, colour and descriptor."""
    camera = view.camera.resized(round(view.camera.width / _shrink(view)), round(view.camera.height / _shrink(view)))
    photo = cv2.resize(view.read_photo(), (camera.width, camera.height), interpolation=cv2.INTER_AREA)
    sift = cv2.SIFT_create(2000, contrastThreshold=0.01)
    keypoints, descriptors = sift.detectAndCompute(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), None)
    pixels = np.array([keypoint.pt for keypoint in keypoints]).reshape(-1, 2) + 0.5
    columns, rows = pixels.astype(int).T
    return camera.unproject(pixels, np.ones(len(pixels)))[:, :2], photo[rows, columns], descriptors


def _pairs(views: Sequence[TrainingView]) -> list[tuple[int, int]]:
    """For each view, a few that look the same way from nearby, but from far enough to give depth."""
    poses = np.array([view.T_map_camera for view in views])
    apart = np.linalg.norm(poses[:, None, :3, 3] - poses[:, :3, 3], axis=-1)
    apart /= max(apart.max(), 1e-12)
    turn = np.arccos(np.clip(poses[:, :3, 2] @ poses[:, :3, 2].T, -1, 1))
    partners = np.argsort(turn + apart + 10 * (apart < 0.05), axis=1)[:, :_PARTNERS]
    return sorted({(min(i, j), max(i, j)) for i, row in enumerate(partners.tolist()) for j in row if i != j})


def _triangulate(views: Sequence[TrainingView], rays: Sequence[Array]) -> tuple[Array, Array]:
    """Points (N, 3) seen along ``rays`` (N, 2) in each of two views, and a mask of the trustworthy ones."""
    T_camera_map = [invert(view.T_map_camera) for view in views]
    homogeneous = cv2.triangulatePoints(T_camera_map[0][:3], T_camera_map[1][:3], rays[0].T, rays[1].T)
    with np.errstate(all="ignore"):
        points = (homogeneous[:3] / homogeneous[3]).T
        first, second = (points - view.T_map_camera[:3, 3] for view in views)
        good = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1)) > _MIN_PARALLAX
        for view, transform, seen in zip(views, T_camera_map, rays, strict=True):
            local = transform_points(transform, points)
            error = np.linalg.norm(local[:, :2] / local[:, 2:] - seen, axis=1) * view.camera.fx / _shrink(view)
            good &= (local[:, 2] > 0) & (error < _MAX_PIXEL_ERROR)
    return points, good
