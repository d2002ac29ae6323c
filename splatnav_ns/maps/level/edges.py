"""Straight edges in the training photos. They show the vertical however poorly the Gaussians fit the scene."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.views import TrainingView

_PHOTOS = 32
_LONGER_SIDE = 640
_SHORTEST = 0.04
"""Of the photo's longer side."""
_MOST_PER_PHOTO = 100
_END_PIXELS = 0.7
_POSE_ERROR = np.radians(0.3)


@dataclass(frozen=True, eq=False)
class Edges:
    """E edges. A camera sees each as a plane through itself, and that plane is upright if the edge is."""

    normals: Array
    """Of those planes, shape (E, 3)."""
    slack: Array
    """Their standard deviations (radians), shape (E,)."""

    @classmethod
    def find(cls, views: Sequence[TrainingView]) -> "Edges":
        """The longest edges in a spread of the photos that can still be read."""
        present = [view for view in views if view.photo is not None and view.photo.is_file()]
        picks = np.linspace(0, len(present) - 1, min(_PHOTOS, len(present))).astype(int)
        rows = np.concatenate([np.empty((0, 4)), *(_edges_of(present[index]) for index in picks)])
        return cls(rows[:, :3], rows[:, 3])


def _edges_of(view: TrainingView) -> Array:
    """Rows of a normal and its slack."""
    import cv2

    view = view.scaled(min(1.0, _LONGER_SIDE / max(view.camera.width, view.camera.height)))
    camera = view.camera
    try:
        photo = view.read_photo()
    except InputError:
        return np.empty((0, 4))
    found = cv2.createLineSegmentDetector(cv2.LSD_REFINE_NONE).detect(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY))[0]
    if found is None:
        return np.empty((0, 4))
    ends = found.reshape(-1, 2, 2).astype(np.float64) + 0.5
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    # Undistorting leaves borders, which are straight too.
    margin = 0.02 * max(photo.shape)
    at_border = ((ends < margin) | (ends > np.array([camera.width, camera.height]) - margin)).all(axis=1).any(axis=1)
    usable = np.flatnonzero((lengths > _SHORTEST * max(photo.shape)) & ~at_border)
    longest = usable[np.argsort(-lengths[usable])[:_MOST_PER_PHOTO]]
    rays = camera.unproject(ends[longest], np.ones((len(longest), 2))) @ view.T_map_camera[:3, :3].T
    normals = np.cross(rays[:, 0], rays[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, np.hypot(_END_PIXELS / lengths[longest], _POSE_ERROR)])
