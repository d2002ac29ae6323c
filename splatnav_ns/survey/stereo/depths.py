"""The depth of each photo, from how it matches the others."""

from collections.abc import Sequence
from math import prod

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.kernels import THREADS, run_in_threads
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.survey.agreement import confirmed
from splatnav_ns.survey.depth_map import DepthMap, coarse_camera
from splatnav_ns.survey.stereo.partners import choose_partners
from splatnav_ns.survey.stereo.smoothing import best_planes
from splatnav_ns.survey.stereo.sweep import GreyPhoto, sweep
from splatnav_ns.terminal import progress

_PLANES = np.geomspace(1 / 6, 5, 112)
"""The depths that are tried, in typical depths. They are 3% apart."""
_LEAST_LEAD, _HIGHEST_COST = 0.03, 0.5
"""A depth is pinned if it matches this much better than those just before it, and no worse than this."""


def stereo_depths(views: Sequence[TrainingView], typical_depth: float) -> list[DepthMap]:
    """A depth map for each of `views`, whose photos must exist."""
    photos = [_grey_photo(view) for view in progress(views, "Reading the photos")]
    partners, depths = choose_partners(photos, typical_depth), typical_depth * _PLANES
    # Fresh memory for each photo would cost half as much again as the matching.
    scratch = np.empty((THREADS, 2, max(photo.grey.size for photo in photos) // 4 * len(depths)), np.float32)

    def match(worker: int, _workers: int, first: int) -> DepthMap | None:
        if (i := first + worker) >= len(photos):
            return None
        return _match(photos[i], [photos[j] for j in partners[i]], depths, scratch[worker])

    rounds = progress(range(0, len(photos), THREADS), "Finding depth in the photos")
    matched = [view for first in rounds for view in run_in_threads(match, first) if view is not None]
    neighbours = [set(others) for others in partners]
    for i, others in enumerate(partners):
        for j in others:
            neighbours[j].add(i)
    return confirmed(matched, [sorted(others) for others in neighbours])


def _grey_photo(view: TrainingView) -> GreyPhoto:
    camera = coarse_camera(view.camera, 2)
    size = camera.width, camera.height
    grey = cv2.resize(cv2.cvtColor(view.read_photo(), cv2.COLOR_RGB2GRAY), size, interpolation=cv2.INTER_AREA)
    kept = cv2.resize(view.read_mask() * np.uint8(255), size, interpolation=cv2.INTER_AREA) == 255
    return GreyPhoto(camera, view.T_map_camera, np.maximum(grey, 1) * kept)


def _match(photo: GreyPhoto, partners: Sequence[GreyPhoto], depths: Array, scratch: Array) -> DepthMap:
    camera = photo.camera.resized(photo.camera.width // 2, photo.camera.height // 2)
    shape = camera.height, camera.width, len(depths)
    first, second = (row[: prod(shape)].reshape(shape) for row in scratch)
    grey = cv2.resize(photo.grey, (camera.width, camera.height), interpolation=cv2.INTER_AREA)
    plane, cost, lead = best_planes(sweep(photo, partners, depths, first, second), grey, second)
    guess = (depths[0] * (depths[1] / depths[0]) ** plane).astype(np.float32) * (grey > 0) * bool(partners)
    pinned = guess * ((lead > _LEAST_LEAD) & (cost < _HIGHEST_COST))
    return DepthMap.of(camera, photo.T_map_camera, pinned, guess)
