"""Following each feature through the posed photos that show it."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.matching.features import Features, match_descriptors
from splatnav_ns.terminal import progress

_MOST_ALIKE = 3
_PARTNERS = 9
_CONSIDERED = 40
_MAX_TURN = np.radians(70)
_POSE_SLACK = np.radians(2.5)
"""How far from its epipolar plane a match may be. Poses from a headset or a tracker are a degree or two off."""
_TOLERANCE = 2.5
"""Pixels, from the epipolar line that the pair's own matches agree on."""
_MIN_MATCHES = 12
_TWIN_PARALLAX = 0.7
"""Radians that the depth seen by nearer photos must promise before a lack of parallax is suspect."""


def find_tracks(
    cameras: Sequence[PinholeCamera], poses: Array, features: Sequence[Features], signatures: Array
) -> Array:
    """For all the photos' features, end to end, a number that those of one point share."""
    rays = [
        camera.unproject(found.pixels, np.ones(len(found))) @ pose[:3, :3].T
        for camera, pose, found in zip(cameras, poses, features, strict=True)
    ]
    rays = [ray / np.linalg.norm(ray, axis=1, keepdims=True) for ray in rays]
    starts = np.cumsum([0, *map(len, features)])
    links, parallaxes = {}, {}
    for a, b in progress(sorted(set(_pairs(poses, signatures))), "Matching photos"):
        pairs = match_descriptors(features[a].descriptors, features[b].descriptors)
        pairs = pairs[_fit_the_poses(rays[a][pairs[:, 0]], rays[b][pairs[:, 1]], poses[b, :3, 3] - poses[a, :3, 3])]
        pairs = pairs[_fit_each_other(features[a].pixels[pairs[:, 0]], features[b].pixels[pairs[:, 1]])]
        if len(pairs):
            links[a, b] = pairs + starts[[a, b]]
            parallaxes[a, b] = float(np.median(np.linalg.norm(rays[a][pairs[:, 0]] - rays[b][pairs[:, 1]], axis=1)))
    genuine = [links[pair] for pair in _without_twins(parallaxes, poses[:, :3, 3])]
    return _join(sorted(genuine, key=len, reverse=True), np.repeat(np.arange(len(features)), np.diff(starts)))


def _pairs(poses: Array, signatures: Array) -> Iterator[tuple[int, int]]:
    """Each photo with those most like it, and then with look-alikes from other standpoints, which give depth."""
    centres, axes = poses[:, :3, 3], poses[:, :3, 2]
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    apart = np.median(np.sort(distances, axis=1)[:, min(_MOST_ALIKE, len(poses) - 1)])
    for photo, likeness in enumerate(signatures @ signatures.T):
        ranked = np.argsort(-likeness)
        ranked = ranked[(ranked != photo) & (axes[ranked] @ axes[photo] > np.cos(_MAX_TURN))]
        chosen = list(ranked[:_MOST_ALIKE])
        for other in ranked[_MOST_ALIKE:_CONSIDERED]:
            if len(chosen) < _PARTNERS and distances[other, [photo, *chosen]].min() >= apart:
                chosen.append(other)
        yield from ((min(photo, other), max(photo, other)) for other in chosen)


def _fit_the_poses(first: Array, second: Array, baseline: Array) -> Array:
    """Which pairs of unit rays (M, 3) meet ahead of their cameras, or are parallel."""
    along = baseline / max(np.linalg.norm(baseline), 1e-12)
    normals = np.cross(along, first)
    coplanar = np.abs(np.sum(normals * second, axis=1)) <= _POSE_SLACK * np.linalg.norm(normals, axis=1)
    converging = (first - second) @ along > 0
    return (coplanar & converging) | (np.linalg.norm(first - second, axis=1) < _POSE_SLACK)


def _fit_each_other(first: Array, second: Array) -> Array:
    """Which pairs of pixels (M, 2) share one epipolar geometry."""
    inliers = None
    if len(first) >= _MIN_MATCHES:
        _, inliers = cv2.findFundamentalMat(first, second, cv2.FM_RANSAC, _TOLERANCE, 0.99, 200)
    if inliers is None or inliers.sum() < _MIN_MATCHES:
        return np.zeros(len(first), bool)
    return inliers.ravel().astype(bool)


def _without_twins(parallaxes: dict[tuple[int, int], float], centres: Array) -> list[tuple[int, int]]:
    """The pairs of photos but those of twin rooms, which lie far apart and yet show hardly any parallax (rad)."""
    pairs, angles = np.array(list(parallaxes), int).reshape(-1, 2), np.array(list(parallaxes.values()))
    baselines = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
    nearness = np.zeros(len(centres))
    for photo in np.unique(pairs):
        own = (pairs == photo).any(axis=1)
        own &= baselines <= np.median(baselines[own])
        nearness[photo] = angles[own].sum() / max(baselines[own].sum(), 1e-12)
    expected = baselines * nearness[pairs].max(axis=1, initial=0)
    twins = (expected > _TWIN_PARALLAX) & (angles < expected / 4)
    return [pair for pair, twin in zip(parallaxes, twins, strict=True) if not twin]


def _join(links: Sequence[Array], photos: Array) -> Array:
    """Union-find that never puts two features of one photo in a track, so one false link cannot join two points."""
    parent = list(range(len(photos)))
    seen_in = [1 << photo for photo in photos.tolist()]

    def root(feature: int) -> int:
        while parent[feature] != feature:
            parent[feature] = parent[parent[feature]]
            feature = parent[feature]
        return feature

    for pairs in links:
        for first, second in pairs.tolist():
            a, b = root(first), root(second)
            if not seen_in[a] & seen_in[b]:
                parent[b] = a
                seen_in[a] |= seen_in[b]
    return np.array([root(feature) for feature in range(len(parent))], int)
