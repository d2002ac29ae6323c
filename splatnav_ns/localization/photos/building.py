"""From posed photos to landmarks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import open_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.matching.features import Features, Sift, pack
from splatnav_ns.localization.matching.flow import to_grey
from splatnav_ns.localization.matching.threads import map_in_threads
from splatnav_ns.localization.photos import retrieval
from splatnav_ns.localization.photos.adjustment import Sightings, adjust
from splatnav_ns.localization.photos.landmarks import Landmarks
from splatnav_ns.localization.photos.tracks import find_tracks
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import progress, warn

_MAX_PHOTOS = 800
_MAX_SIDE = 800
_JPEG_QUALITY = 88
_MASK_MARGIN = 9
_MIN_SIGHTINGS = 100
_NEIGHBOURS = 16
"""Points whose plane gives the normal of the one among them."""
_FLATNESS = 0.15
"""The most that they may spread off that plane, as a share of their lesser spread in it."""


@dataclass(frozen=True)
class _Photo:
    camera: PinholeCamera
    T_map_camera: Array
    features: Features
    jpeg: Array
    sharpness: float


def build_landmarks(views: Sequence[TrainingView]) -> Landmarks | None:
    """The landmarks in those of `views` whose photos can be read, if they have enough in common."""
    photos = _read_all([view for view in views if view.photo is not None and view.photo.is_file()])
    if len(photos) < 2:
        return None
    cameras, features = [photo.camera for photo in photos], [photo.features for photo in photos]
    poses = np.array([photo.T_map_camera for photo in photos])
    words = retrieval.learn_words([found.descriptors for found in features])
    signatures = np.array([retrieval.signature(found.descriptors, words) for found in features])
    tracks = find_tracks(cameras, poses, features, signatures)
    shared = np.flatnonzero(np.bincount(tracks)[tracks] > 1)
    if len(shared) < _MIN_SIGHTINGS:
        return None

    owners = np.repeat(np.arange(len(photos)), [len(found) for found in features])[shared]
    pixels = np.concatenate([found.pixels for found in features])[shared]
    heights, *intrinsics = np.array([(c.height, c.fx, c.fy, c.cx, c.cy) for c in cameras]).T
    focals, centres = np.column_stack(intrinsics[:2]), np.column_stack(intrinsics[2:])
    point_ids = np.unique(tracks[shared], return_inverse=True)[1]
    rays, times = (pixels - centres[owners]) / focals[owners], pixels[:, 1] / heights[owners] - 0.5
    structure = adjust(poses, Sightings(owners, point_ids, rays, focals[owners, 0], times))
    kept = structure.kept
    if kept.sum() < _MIN_SIGHTINGS:
        return None

    placed, first, point_ids = np.unique(point_ids[kept], return_index=True, return_inverse=True)
    points = structure.points[placed]
    return Landmarks(
        points=points,
        covariances=structure.covariances[placed],
        normals=surface_normals(points, structure.poses[owners[kept][first], :3, 3]),
        starts=np.searchsorted(owners[kept], np.arange(len(photos) + 1)),
        point_ids=point_ids.astype(np.int32),
        pixels=pixels[kept].astype(np.float32),
        descriptors=np.concatenate([pack(found.descriptors) for found in features])[shared[kept]],
        poses=structure.poses,
        intrinsics=np.stack([focals, centres], axis=1),
        sharpness=np.array([photo.sharpness for photo in photos]),
        jpegs=np.concatenate([photo.jpeg for photo in photos]),
        jpeg_starts=np.cumsum([0, *(len(photo.jpeg) for photo in photos)]),
        words=words,
        signatures=signatures,
        pose_error=structure.pose_error,
    )


def _read_all(views: Sequence[TrainingView]) -> list[_Photo]:
    chosen = [views[index] for index in np.linspace(0, len(views) - 1, min(len(views), _MAX_PHOTOS), dtype=int)]
    outcomes = list(progress(map_in_threads(_read, chosen), "Describing photos", total=len(chosen))) if chosen else []
    if errors := [outcome for outcome in outcomes if isinstance(outcome, InputError)]:
        warn(f"Localization does without {len(errors)} of the {len(chosen)} photos. {errors[0]}")
    return [outcome for outcome in outcomes if isinstance(outcome, _Photo) and len(outcome.features)]


def _read(view: TrainingView) -> _Photo | InputError:
    """A photo at the size that it has on disk, up to `_MAX_SIDE`: training may have used a smaller copy."""
    assert view.photo is not None
    try:
        with open_image(view.photo, str(view.photo)) as stored:
            side = min(max(stored.size), _MAX_SIDE)
        view = view.scaled(side / max(view.camera.width, view.camera.height))
        rgb, mask = view.read_photo(), view.read_mask()
    except InputError as error:
        return error
    features, grey = Sift().detect(rgb), to_grey(rgb)
    inside = cv2.erode(mask.astype(np.uint8), np.ones((_MASK_MARGIN, _MASK_MARGIN), np.uint8))
    columns, rows = np.minimum(features.pixels.astype(int), np.array(features.size) - 1).T
    jpeg = cv2.imencode(".jpg", grey * mask, (cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY))[1].ravel()
    return _Photo(view.camera, view.T_map_camera, features.select(inside[rows, columns] > 0), jpeg, _sharpness(grey))


def _sharpness(grey: Array) -> float:
    """The share of the gradients that a little blur removes, along the axis that motion has smeared more."""
    images = [cv2.GaussianBlur(grey.astype(np.float32), (0, 0), sigma) for sigma in (0.7, 2.5)]
    fine, coarse = (np.array([np.mean(np.diff(image, axis=axis) ** 2) for axis in (0, 1)]) for image in images)
    return float(np.clip(1 - np.max(coarse / np.maximum(fine, 1e-9)), 0, 1))


def surface_normals(points: Array, eyes: Array) -> Array:
    """(L, 3) across the plane of each point's neighbours or, where they have none, towards the eye that saw it."""
    neighbours = points[KDTree(points).query(points, min(_NEIGHBOURS, len(points)))[1].reshape(len(points), -1)]
    offsets = neighbours - neighbours.mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)
    facing = (eyes - points) / np.linalg.norm(eyes - points, axis=1, keepdims=True)
    # Errors of depth smear points along their rays, into planes that are seen edge on.
    flat = (spreads[:, 0] < _FLATNESS**2 * spreads[:, 1]) & (np.abs(np.sum(axes[..., 0] * facing, axis=1)) > 0.25)
    return np.where(flat[:, None], axes[..., 0], facing)
