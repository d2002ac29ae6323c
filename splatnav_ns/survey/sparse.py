"""Points at the features that photos share. They tell how far away things are, in whatever units the poses have."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import progress

Points = tuple[Array, Array]
"""Positions (N, 3) in the frame of the views, and uint8 colours (N, 3)."""

_ANCHORS = 32
_RANKS = (2, 5, 11)
"""An anchor is matched with the second most alike view, the fifth and the eleventh."""
_NEARBY, _TURN = 12, 0.5
"""A turn of so many radians makes a view as unlike as the distance to the twelfth nearest does."""
_SIDE = 480
_MIN_PARALLAX = np.radians(1.5)
_MAX_PIXEL_ERROR = 1.5


def triangulated_points(views: Sequence[TrainingView]) -> tuple[Points, Array]:
    """Points that agree with the poses, from a sample of the photos, and their distances (N,) from the camera."""
    positions, colors, distances = [np.empty((0, 3))], [np.empty((0, 3), np.uint8)], [np.empty(0)]
    for view, (points, their_colors) in points_by_view(views):
        positions.append(points)
        colors.append(their_colors)
        distances.append(np.linalg.norm(points - view.T_map_camera[:3, 3], axis=1))
    return (np.concatenate(positions), np.concatenate(colors)), np.concatenate(distances)


def points_by_view(views: Sequence[TrainingView]) -> Iterator[tuple[TrainingView, Points]]:
    """For a sample of the pairs of photos, one of the two and the points that they share."""
    pairs = _pairs(views)
    needed = sorted({i for pair in pairs for i in pair})
    features = {i: _features(views[i]) for i in progress(needed, "Finding features in the photos")}
    matcher = cv2.BFMatcher()
    for i, j in pairs:
        (rays_i, colors_i, descriptors_i), (rays_j, _, descriptors_j) = features[i], features[j]
        if min(len(rays_i), len(rays_j)) < 2:
            continue
        nearest = matcher.knnMatch(descriptors_i, descriptors_j, k=2)
        matches = [(best.queryIdx, best.trainIdx) for best, next_ in nearest if best.distance < 0.75 * next_.distance]
        if matches:
            a, b = np.transpose(matches)
            points, good = _triangulate((views[i], views[j]), (rays_i[a], rays_j[b]))
            yield views[i], (points[good], colors_i[a[good]])


def _shrink(view: TrainingView) -> float:
    return max(view.camera.width / _SIDE, view.camera.height / _SIDE, 1)


def _features(view: TrainingView) -> tuple[Array, Array, Array]:
    """Each feature's x/z and y/z, colour and descriptor."""
    camera = view.camera.resized(round(view.camera.width / _shrink(view)), round(view.camera.height / _shrink(view)))
    photo = cv2.resize(view.read_photo(), (camera.width, camera.height), interpolation=cv2.INTER_AREA)
    sift = cv2.SIFT_create(1000, contrastThreshold=0.01)
    keypoints, descriptors = sift.detectAndCompute(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), None)
    pixels = np.array([keypoint.pt for keypoint in keypoints]).reshape(-1, 2) + 0.5
    columns, rows = pixels.astype(int).T
    return camera.unproject(pixels, np.ones(len(pixels)))[:, :2], photo[rows, columns], descriptors


def _pairs(views: Sequence[TrainingView]) -> list[tuple[int, int]]:
    """For some views, others that look the same way, from near and from further off."""
    poses = np.array([view.T_map_camera for view in views])
    pairs = set()
    for i in range(0, len(views), -(-len(views) // _ANCHORS)):
        apart = np.linalg.norm(poses[:, :3, 3] - poses[i, :3, 3], axis=-1)
        turn = np.arccos(np.clip(poses[:, :3, 2] @ poses[i, :3, 2], -1, 1))
        nearby = np.sort(apart)[min(_NEARBY, len(views) - 1)]
        order = np.argsort(turn / _TURN + apart / max(nearby, 1e-12))
        pairs |= {(min(i, j), max(i, j)) for j in order.take(_RANKS, mode="clip").tolist() if j != i}
    return sorted(pairs)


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
