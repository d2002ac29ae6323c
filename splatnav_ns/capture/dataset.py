"""The posed shots as a Nerfstudio dataset."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from plyfile import PlyData, PlyElement

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Shot
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.files.atomic import atomic_path, write_json
from splatnav_ns.files.images import read_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV
from splatnav_ns.maps import TrainingView

_LEAST_SIGHTINGS = 3
_FARTHEST = 6.0
"""In median ranges. Points beyond it are the view from a window, or were placed badly."""


def posed_views(model: Model, shots: Sequence[Shot], workspace: Workspace) -> list[TrainingView]:
    lenses = [
        Lens(PinholeCamera(int(width), int(height), focal, focal, cx, cy), "brown", (k1, k2, 0.0, 0.0, 0.0, 0.0))
        for width, height, focal, cx, cy, k1, k2 in model.lenses.tolist()
    ]
    rows = zip(model.shots, model.poses, model.lens_of, strict=True)
    return [TrainingView.through(lenses[lens], pose, workspace.images / shots[shot].name) for shot, pose, lens in rows]


def with_sure_points(model: Model) -> Model:
    """Without the points that might be anywhere. Each would start a Gaussian, and so an obstacle."""
    ranges = model.ranges
    return model.with_sightings(
        (np.bincount(model.seen)[model.seen] >= _LEAST_SIGHTINGS) & (ranges < _FARTHEST * np.median(ranges))
    )


def write_dataset(model: Model, shots: Sequence[Shot], workspace: Workspace, most_views: int) -> None:
    _write_points(with_sure_points(model), shots, workspace, workspace.dataset / "points.ply")
    frames = []
    for row in most_different(model.poses, float(np.median(model.ranges)), most_views):
        width, height, focal, cx, cy, k1, k2 = model.lenses[model.lens_of[row]].tolist()
        lens = {"w": int(width), "h": int(height), "fl_x": focal, "fl_y": focal, "cx": cx, "cy": cy, "k1": k1, "k2": k2}
        photo = f"{workspace.images.name}/{shots[model.shots[row]].name}"
        frames.append({"file_path": photo, "transform_matrix": model.poses[row] @ T_OPENGL_OPENCV, **lens})
    content = {"camera_model": "OPENCV", "ply_file_path": "points.ply", "frames": frames}
    write_json(workspace.dataset / "transforms.json", content)


def most_different(poses: Array, depth: float, count: int) -> list[int]:
    """Up to `count` rows of `poses` (P, 4, 4), ascending: each next one is the least like those chosen before it."""
    places = np.hstack([2 * poses[:, :3, 3] / depth, poses[:, :3, 2]])
    apart, chosen = np.full(len(poses), np.inf), []
    for _ in range(min(count, len(poses))):
        chosen.append(row := int(apart.argmax()))
        apart = np.minimum(apart, np.linalg.norm(places - places[row], axis=1))
        apart[row] = -1
    return sorted(chosen)


def _write_points(model: Model, shots: Sequence[Shot], workspace: Workspace, path: Path) -> None:
    colors = np.zeros((len(model.points), 3), np.uint8)
    firsts = np.unique(model.seen, return_index=True)[1]
    for row in np.unique(model.seen_by[firsts]):
        photo = read_image(workspace.images / shots[model.shots[row]].name)
        own = firsts[model.seen_by[firsts] == row]
        columns, rows = model.pixels[own].astype(int).clip(0, np.array(photo.shape[1::-1]) - 1).T
        colors[model.seen[own]] = photo[rows, columns]
    fields = [(name, "f4") for name in "xyz"] + [(name, "u1") for name in ("red", "green", "blue")]
    vertices = np.rec.fromarrays([*model.points.T, *colors.T], dtype=fields)
    with atomic_path(path) as temporary:
        PlyData([PlyElement.describe(vertices, "vertex")]).write(str(temporary))
