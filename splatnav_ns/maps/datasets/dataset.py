"""What every kind of dataset comes down to."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.views import TrainingView

Points = tuple[Array, Array]
"""Positions (N, 3), and uint8 colours (N, 3)."""

_CUBE_FACES = ((0, 0), (90, 0), (180, 0), (-90, 0), (0, 90), (0, -90))
"""Yaw and pitch in degrees."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Photos and their poses in the stored frame, which is that of the numbers in the file."""

    source: Path
    views: tuple[TrainingView, ...]
    """One for each listed photo, present or not, in Nerfstudio's order."""
    read_points: Callable[[], Points | None]
    T_stored_dataset: Array = field(default_factory=lambda: np.eye(4))
    """What a converter such as ns-process-data applied to the user's own frame. It may scale."""
    splits: Mapping[str, frozenset[Path]] = field(default_factory=dict)
    """The photos that are listed for "train", "val" or "test"."""
    orientation_method: str | None = None
    """Nerfstudio's, if the dataset overrides it."""


def pinhole_views(view: TrainingView) -> list[TrainingView]:
    """The `view` itself, or the six faces of a cube if it is a panorama, which no one pinhole camera covers."""
    if view.lens is None or view.lens.model != "panorama":
        return [view]
    side = max(view.lens.sensor.width // 4, 1)
    faces = []
    for yaw, pitch in np.radians(_CUBE_FACES).tolist():
        right = np.array([math.cos(yaw), 0, -math.sin(yaw)])
        ahead = np.array([math.sin(yaw) * math.cos(pitch), math.sin(pitch), math.cos(yaw) * math.cos(pitch)])
        T_panorama_face = make_transform(np.column_stack([right, np.cross(ahead, right), ahead]))
        camera, lens = PinholeCamera.from_fov(side, side, 90), replace(view.lens, coefficients=(yaw, pitch))
        faces.append(replace(view, camera=camera, T_map_camera=view.T_map_camera @ T_panorama_face, lens=lens))
    return faces
