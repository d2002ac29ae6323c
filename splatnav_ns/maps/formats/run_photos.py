"""The cameras of a stock splatfacto run, which does not store them: from its dataset, if that can still be found."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, invert, make_transform, quats_to_matrices, transform_pose
from splatnav_ns.maps.formats.run_config import RunConfig
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import warn

_EARLY_APPLIED_TRANSFORM = ((0, 1, 0, 0), (1, 0, 0, 0), (0, 0, -1, 0))
_COLMAP_PARAMETERS = {
    "SIMPLE_PINHOLE": "fl_x cx cy",
    "PINHOLE": "fl_x fl_y cx cy",
    "SIMPLE_RADIAL": "fl_x cx cy k1",
    "RADIAL": "fl_x cx cy k1 k2",
    "OPENCV": "fl_x fl_y cx cy k1 k2 p1 p2",
    "OPENCV_FISHEYE": "fl_x fl_y cx cy k1 k2 k3 k4",
}


def find_dataset_views(run: Path, config: RunConfig, T_model_dataset: Array) -> tuple[TrainingView, ...]:
    """The dataset's views in the frame of the model, or none. A map works without them."""
    if config.data is None:
        return ()
    # Training was most likely started in a folder above the run.
    places = (start / config.data for start in (*run.resolve().parents, Path.cwd()))
    marker = config.colmap_folder or ("" if config.data.suffix == ".json" else "transforms.json")
    data = next((place for place in places if (place / marker).exists()), None)
    if data is None:
        return ()
    try:
        views = (
            _colmap_views(data / marker, data / config.images_folder) if config.colmap_folder else _views(data / marker)
        )
        return tuple(replace(view, T_map_camera=transform_pose(T_model_dataset, view.T_map_camera)) for view in views)
    except (InputError, ImportError, OSError, LookupError, TypeError, ValueError, NotImplementedError, struct.error):
        warn(f"The cameras in {data} cannot be read, so rendered views stand in for its photos.")
        return ()


def _views(transforms: Path) -> Iterator[TrainingView]:
    meta = read_json(transforms)
    # Nerfstudio counts the dataset's frame from before any change that ns-process-data applied.
    # Where that is not recorded but a COLMAP model lies beside the file, it assumes what early releases applied.
    unrecorded = _EARLY_APPLIED_TRANSFORM if (transforms.parent / "colmap/sparse/0").exists() else np.eye(4)
    T_stored_dataset = np.eye(4)
    T_stored_dataset[:3] = np.array(meta.get("applied_transform", unrecorded))[:3] * meta.get("applied_scale", 1.0)
    for frame in meta["frames"]:
        T_stored_camera = np.vstack([np.array(frame["transform_matrix"])[:3], (0, 0, 0, 1)]) @ T_OPENGL_OPENCV
        T_dataset_camera = transform_pose(np.linalg.inv(T_stored_dataset), T_stored_camera)
        view = _view({**meta, **frame}, T_dataset_camera, transforms.parent / frame["file_path"])
        mask, depth = (frame.get(key) and transforms.parent / frame[key] for key in ("mask_path", "depth_file_path"))
        yield replace(view, mask=mask, depth=depth)


def _colmap_views(model: Path, images_folder: Path) -> Iterator[TrainingView]:
    from nerfstudio.data.utils import colmap_parsing_utils as colmap

    if (model / "cameras.bin").exists():
        cameras, images = (
            colmap.read_cameras_binary(model / "cameras.bin"),
            colmap.read_images_binary(model / "images.bin"),
        )
    else:
        cameras, images = colmap.read_cameras_text(model / "cameras.txt"), colmap.read_images_text(model / "images.txt")
    for image in images.values():
        camera = cameras[image.camera_id]
        values = dict(zip(_COLMAP_PARAMETERS[camera.model].split(), camera.params, strict=True))
        keys = {"w": camera.width, "h": camera.height, "camera_model": camera.model, "fl_y": values["fl_x"], **values}
        yield _view(keys, invert(make_transform(quats_to_matrices(image.qvec), image.tvec)), images_folder / image.name)


def _view(keys: dict, T_dataset_camera: Array, photo: Path) -> TrainingView:
    camera = PinholeCamera(int(keys["w"]), int(keys["h"]), *(float(keys[key]) for key in ("fl_x", "fl_y", "cx", "cy")))
    distortion = keys.get("distortion_params") or [keys.get(key, 0.0) for key in ("k1", "k2", "k3", "k4", "p1", "p2")]
    fisheye = "FISHEYE" in keys.get("camera_model", "")
    return TrainingView(camera, T_dataset_camera, photo, tuple(map(float, distortion)), fisheye)
