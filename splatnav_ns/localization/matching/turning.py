"""How far a camera turned between two frames, from the frames alone. It keeps a lost tracker's guess useful."""

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.matching import flow
from splatnav_ns.localization.matching.photo import Photo

_CORNERS = 80
_MIN_FOLLOWED = 12
_TOLERANCE = 1.5
"""Pixels of the thumbnail, for the median corner."""


def turn_between(camera: PinholeCamera, before: Photo, after: Photo) -> Array | None:
    """The (3, 3) `R_before_after`, or None if the two are not nearby frames of one video."""
    small = camera.resized(*before.thumbnail.shape[::-1])
    starts = flow.find_corners(before.thumbnail, np.ones(before.thumbnail.shape, bool), _CORNERS)
    ends, found = flow.follow(before.thumbnail, after.thumbnail, starts, levels=2)
    if found.sum() < max(_MIN_FOLLOWED, len(found) // 4):
        return None
    first, second = (small.unproject(pixels[found], np.ones(found.sum())) for pixels in (starts, ends))
    weights = np.ones(len(first))
    for _ in range(3):
        turn = Rotation.align_vectors(_unit(first), _unit(second), weights)[0]
        errors = small.fx * np.linalg.norm(turn.apply(_unit(second)) - _unit(first), axis=1)
        weights = 1 / (1 + errors**2)
    return turn.as_matrix() if np.median(errors) < _TOLERANCE else None


def _unit(rays: Array) -> Array:
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)
