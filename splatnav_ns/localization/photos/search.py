"""Rough poses of a frame, from its features' matches in the photos."""

from collections.abc import Iterable

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.matching.features import Features, Matcher, match_descriptors, unpack
from splatnav_ns.localization.matching.pnp import PoseFit, interpolate_depths, solve_pnp, to_camera
from splatnav_ns.localization.photos.landmarks import Landmarks
from splatnav_ns.localization.photos.retrieval import signature

_SHORTLIST = 30
_PHOTOS_BY_PLACE = (5, 3, 2, 1, 1, 1)
"""How many are matched from the likeliest place, and from each of the next, where a twin would show."""
_TOLERANCE = 0.012
"""As a share of the frame's longer side."""
_SHARED_POINTS = 5


def resembling(landmarks: Landmarks, sift: Features) -> list[int]:
    """The photos that look most like a frame, best first."""
    likeness = landmarks.signatures @ signature(sift.descriptors, landmarks.words)
    return np.argsort(-likeness, kind="stable")[:_SHORTLIST].tolist()


def sift_poses(landmarks: Landmarks, camera: PinholeCamera, sift: Features, photos: Iterable[int]) -> list[PoseFit]:
    """An unverified pose from each group of `photos` that show one place."""
    fits = []
    for group, count in zip(_places(landmarks, photos), _PHOTOS_BY_PLACE, strict=False):
        pairs = np.concatenate([_match(landmarks, sift, photo) for photo in group[:count]])
        ours, point_ids = np.unique(pairs, axis=0).T
        fits.append(_solve(camera, sift.pixels[ours], landmarks.points[point_ids]))
    return [fit for fit in fits if fit]


def learned_pose(
    landmarks: Landmarks, camera: PinholeCamera, matcher: Matcher, features: Features, photo: int
) -> PoseFit | None:
    """An unverified pose from any kind of `features`. The photo's own take the depth of nearby landmarks."""
    sightings, pose, (focal, centre) = landmarks.sightings(photo), landmarks.poses[photo], landmarks.intrinsics[photo]
    if len(sightings) == 0:
        return None
    found = matcher.detect(np.dstack([landmarks.grey(photo)] * 3))
    ours, theirs = matcher.match(features, found).T
    known = to_camera(landmarks.points[landmarks.point_ids[sightings]], pose)[:, 2]
    depths = interpolate_depths(landmarks.pixels[sightings], known, found.pixels[theirs])
    local = np.column_stack([(found.pixels[theirs] - centre) / focal, np.ones(len(theirs))]) * depths[:, None]
    return _solve(camera, features.pixels[ours], local @ pose[:3, :3].T + pose[:3, 3])


def _solve(camera: PinholeCamera, pixels: Array, points: Array) -> PoseFit | None:
    return solve_pnp(camera, pixels, points, tolerance=_TOLERANCE * max(camera.width, camera.height))


def _match(landmarks: Landmarks, sift: Features, photo: int) -> Array:
    """(M, 2) indices of features and of points."""
    sightings = landmarks.sightings(photo)
    pairs = match_descriptors(sift.descriptors, unpack(landmarks.descriptors[sightings]))
    return np.column_stack([pairs[:, 0], landmarks.point_ids[sightings[pairs[:, 1]]]])


def _places(landmarks: Landmarks, photos: Iterable[int]) -> list[list[int]]:
    """Each photo joins the first group with whose first photo it shares points. Twin rooms share none."""
    groups: list[tuple[set[int], list[int]]] = []
    for photo in photos:
        seen = set(landmarks.point_ids[landmarks.sightings(photo)].tolist())
        group = next((members for points, members in groups if len(points & seen) >= _SHARED_POINTS), None)
        if group is None:
            groups.append((seen, [photo]))
        else:
            group.append(photo)
    return [members for _, members in groups]
