"""The transforms.json of Nerfstudio, Instant-NGP, BlenderNeRF and the tools that export for them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.files.images import IMAGE_SUFFIXES, open_image
from splatnav_ns.files.keys import Keys, as_numbers, first_key, lower_keys, number
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, make_transform
from splatnav_ns.maps.datasets.dataset import Dataset
from splatnav_ns.maps.datasets.lenses import HEIGHT_KEYS, WIDTH_KEYS, lens_from_keys
from splatnav_ns.maps.datasets.paths import FileFinder, is_file
from splatnav_ns.maps.datasets.points import read_point_cloud
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import warn

_NAMES = ("transforms.json", "transforms_train.json")
_EARLY_APPLIED_TRANSFORM = ((0, 1, 0), (1, 0, 0), (0, 0, -1))
_MOST_SHEAR = 0.02
_MOTION_KEYS = ("rolling_shutter", "rolling_shutter_time", "transform_matrix_end")


def find_transforms(data: Path) -> Path | None:
    """The transforms.json that `data` is or holds."""
    files = [data] if data.suffix.lower() == ".json" else [data / name for name in _NAMES]
    return next(filter(is_file, files), None)


def read_frames(path: Path) -> tuple[Keys, list[Keys]]:
    """The file's own keys, and those of each of its frames."""
    content = read_json(path)
    keys = lower_keys(content) if isinstance(content, dict) else {}
    frames = keys.get("frames")
    if not (isinstance(frames, list) and len(frames) > 1 and all(isinstance(frame, dict) for frame in frames)):
        raise InputError(f'{path} must list two or more photos under "frames". `ns-splatnav-build` finds poses.')
    return keys, [lower_keys(frame) for frame in frames]


def read_transforms(data: Path, *, depth_unit: float = 1e-3) -> Dataset:
    """The dataset of a transforms.json, or of the folder that holds one. A frame's own values win over the file's."""
    path = find_transforms(data) or data / _NAMES[0]
    keys, frames = read_frames(path)
    files = FileFinder(path.parent)
    photos = [_find_photo(files, str(frame.get("file_path", ""))) for frame in frames]
    views = []
    for index, (frame, photo) in enumerate(zip(frames, photos, strict=True)):
        try:
            view = _view(keys, frame, photo, partial(_photo_size, photo, photos))
            views.append(_with_layers(view, {**keys, **frame}, files, depth_unit))
        except InputError as error:
            raise InputError(f"{path}, frame {index} ({photo.name}): {error}") from error
    if moving := [key for key in _MOTION_KEYS if any(as_numbers(each.get(key, 0)).any() for each in (keys, *frames))]:
        warn(f"{path} gives {moving[0]}, but motion within a photo is not modelled.")
    lists = {split: keys.get(f"{split}_filenames") for split in ("train", "val", "test")}
    cloud = keys.get("ply_file_path")
    return Dataset(
        path,
        tuple(sorted(views, key=lambda view: view.photo or path)),
        lambda: read_point_cloud(files.find(str(cloud), (".ply",))) if cloud else None,
        _applied_transform(keys, data, path),
        {
            split: frozenset(_find_photo(files, str(name)) for name in names)
            for split, names in lists.items()
            if isinstance(names, list)
        },
        keys.get("orientation_override"),
    )


def _find_photo(files: FileFinder, name: str) -> Path:
    photo = files.find(name)
    if not is_file(photo):
        # Some tools leave out the folder, and some name the one on their own machine.
        bare = "/" not in name.replace("\\", "/").removeprefix("./")
        foreign = name.startswith(("/", "\\")) or name[1:2] == ":"
        if (bare or foreign) and is_file(moved := files.find(f"images/{photo.name}")):
            return moved
    return photo


def _view(keys: Keys, frame: Keys, photo: Path, photo_size: Callable[[], tuple[int, int]]) -> TrainingView:
    for key in ("file_path", "transform_matrix"):
        if key not in frame:
            raise InputError(f"{key} is missing. Add it, or remove the frame.")
    stated = all(first_key({**keys, **frame}, *names) for names in (WIDTH_KEYS, HEIGHT_KEYS))
    lens = lens_from_keys(keys, frame, size=None if stated else photo_size())
    return TrainingView.through(lens, _rigid(frame["transform_matrix"], "transform_matrix") @ T_OPENGL_OPENCV, photo)


def _with_layers(view: TrainingView, keys: Keys, files: FileFinder, depth_unit: float) -> TrainingView:
    mask, depth = keys.get("mask_path"), keys.get("depth_file_path")
    if not depth and "integer_depth_scale" in keys:
        depth = keys.get("depth_path")  # Instant-NGP's, which means nothing without its unit.
    unit = number(keys, "integer_depth_scale", "depth_unit_scale_factor", default=depth_unit)
    return replace(
        view,
        mask=files.find(str(mask)) if mask else None,
        depth=files.find(str(depth), (".npy", *IMAGE_SUFFIXES)) if depth else None,
        depth_unit=require_positive("the unit of depth", unit),
    )


def _photo_size(photo: Path, others: list[Path]) -> tuple[int, int]:
    present = photo if is_file(photo) else next(filter(is_file, others), photo)
    with open_image(present, str(present)) as image:
        return image.size


def _rigid(rows: Any, name: str) -> Array:
    """The transform in 3 or 4 `rows`, without the uniform scale that Blender and Metashape leave in a camera's."""
    values = as_numbers(rows)
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite. Correct it, or remove the frame.")
    if len(values) not in (12, 16) or not np.allclose(values[12:], (0, 0, 0, 1)[: len(values) - 12], atol=1e-4):
        raise InputError(f"{name} is not a 4 x 4 matrix that ends in the row 0 0 0 1. Write it row by row.")
    matrix = values[:12].reshape(3, 4)
    left, stretches, right = np.linalg.svd(matrix[:, :3])
    if not (np.ptp(stretches) < _MOST_SHEAR * stretches[0] and np.linalg.det(left @ right) > 0):
        raise InputError(f"{name} mirrors or shears. Export the poses again, in a right-handed frame.")
    return make_transform(left @ right, matrix[:, 3])


def _applied_transform(keys: Keys, data: Path, path: Path) -> Array:
    try:
        scale = require_positive("applied_scale", number(keys, "applied_scale", default=1.0))
        if "applied_transform" in keys:
            applied = _rigid(keys["applied_transform"], "applied_transform")
            applied[:3, :3] *= np.linalg.norm(as_numbers(keys["applied_transform"])[:3])
        else:
            # With a COLMAP model beside the file, Nerfstudio assumes what its early releases applied unrecorded.
            applied = make_transform(_EARLY_APPLIED_TRANSFORM if (data / "colmap/sparse/0").is_dir() else None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return make_transform(scale * applied[:3, :3], scale * applied[:3, 3])
