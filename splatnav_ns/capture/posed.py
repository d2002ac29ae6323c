"""A dataset that came with poses. It is trained on where it lies."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from splatnav_ns.capture.footage.reading import brightness
from splatnav_ns.capture.footage.screening import require_light
from splatnav_ns.capture.footage.sources import content_key
from splatnav_ns.capture.poses.parallax import require_travel
from splatnav_ns.capture.record import Record
from splatnav_ns.capture.scale.depth import scale_from_depth
from splatnav_ns.capture.scale.marker import find_marker
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import transform_pose
from splatnav_ns.maps import TrainingView
from splatnav_ns.maps.datasets.colmap import find_model, read_colmap
from splatnav_ns.maps.datasets.dataset import pinhole_views
from splatnav_ns.maps.datasets.paths import is_file
from splatnav_ns.maps.datasets.transforms import find_transforms, read_transforms
from splatnav_ns.survey.sparse import points_by_view

_SAMPLES = 12
_DEPTH_UNIT = 1e-3


def has_poses(path: Path) -> bool:
    return bool(find_transforms(path) or (path.is_dir() and find_model(path)))


class Posed:
    needs_poses, unread_seconds = False, 0.0

    def __init__(self, path: Path, before: Record | None) -> None:
        self.dataset, self.before = path, before
        model = None if find_transforms(path) else find_model(path)
        self._stored = read_transforms(path) if model is None else read_colmap(path, model.relative_to(path))
        source = self._stored.source
        self.keys = [content_key(sorted(source.iterdir()) if source.is_dir() else [source])]
        self.expected_shots = len(self._stored.views)
        self.longest_side = max(max(view.camera.width, view.camera.height) for view in self._views)
        self.description = f"Building from {len(self._views)} photos with poses."

    def survey(self, marker_size: float | None) -> Record:
        views = self._views
        sample = views[:: len(views) // _SAMPLES + 1]
        require_light(str(self.dataset), [brightness(view.read_photo()) for view in sample])
        found, eyes = list(points_by_view(views)), np.array([view.T_map_camera[:3, 3] for view in views])
        ranges = [np.linalg.norm(points - view.T_map_camera[:3, 3], axis=1) for view, (points, _) in found]
        require_travel(eyes, np.concatenate([np.empty(0), *ranges]))
        marker = find_marker(views)
        return Record(
            keys=self.keys,
            given_dataset=str(self.dataset.resolve()),
            shots=len(views),
            poses={str(index): view.T_map_camera.round(6).tolist() for index, view in enumerate(views)},
            losses=[],
            marker=marker.scale if marker else None,
            marker_normal=marker.normal.tolist() if marker else None,
            depth=scale_from_depth(found),
        )

    def parser_flags(self, record: Record) -> list[object]:
        metres = record.depth.rounded_to_one if record.depth and record.depth.is_sure else 1.0
        return ["--depth-unit-scale-factor", _DEPTH_UNIT / metres]

    @cached_property
    def _views(self) -> list[TrainingView]:
        """Those whose photos are there, in the dataset's own frame."""
        T_dataset_stored = np.linalg.inv(self._stored.T_stored_dataset)
        present = [face for view in self._stored.views if is_file(view.photo) for face in pinhole_views(view)]
        if len(present) < 2:
            raise InputError(f"There is no image at {self._stored.views[0].photo}. Put the dataset's photos there.")
        return [replace(view, T_map_camera=transform_pose(T_dataset_stored, view.T_map_camera)) for view in present]
