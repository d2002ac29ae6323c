"""Depth that a sensor measured, such as a phone's lidar."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.survey.depth_map import DepthMap
from splatnav_ns.terminal import progress, warn

_SAMPLES = 4
"""Along each side of a depth map's pixel. The nearest is kept, so that thin things are not lost."""
_LARGEST_RATIO = 1.15
_FEWEST_COMPARED = 2000


def with_measured_depth(views: Sequence[TrainingView], stereo: Sequence[DepthMap], unit: float) -> list[DepthMap]:
    """`stereo`, with measured depth in the views that have it. `unit` is the dataset's, in the map's units.

    Where the sensor got no return, stereo is only a guess: the cause may be glass, which the photos see through.
    """
    pairs = list(zip(views, stereo, strict=True))
    measured = [unit * _read(view, found) for view, found in progress(pairs, "Reading the measured depth")]
    ours, theirs = (np.concatenate([d.ravel()[::7] for d in side]) for side in ([s.pinned for s in stereo], measured))
    both = (ours > 0) & (theirs > 0)
    ratio = float(np.median(theirs[both] / ours[both])) if both.sum() >= _FEWEST_COMPARED else 1.0
    if max(ratio, 1 / ratio) > _LARGEST_RATIO:
        warn(
            f"The depth images are not used: they are {ratio:.3g} times what the photos and their poses give. Set "
            "--depth-unit-scale-factor to the length of one step of depth, in the units of the poses."
        )
        return list(stereo)
    return [
        replace(DepthMap.of(found.camera, found.T_map_camera, depth, found.guess), measured=True)
        if depth.any()
        else found
        for found, depth in zip(stereo, measured, strict=True)
    ]


def _read(view: TrainingView, like: DepthMap) -> Array:
    height, width = like.depth.shape
    if view.depth is None:
        return np.zeros((height, width), np.float32)
    fine = view.scaled(_SAMPLES * width / view.camera.width)
    depth = fine.read_depth()
    depth = np.where((depth > 0) & fine.read_mask(), depth, np.float32(np.inf))
    depth = cv2.resize(depth, (_SAMPLES * width, _SAMPLES * height), interpolation=cv2.INTER_NEAREST)
    nearest = cv2.erode(depth, np.ones((_SAMPLES, _SAMPLES), np.uint8), anchor=(0, 0))[::_SAMPLES, ::_SAMPLES]
    return np.where(nearest < 1e30, nearest, np.float32(0))
