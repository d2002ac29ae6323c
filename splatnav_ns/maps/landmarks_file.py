"""How the landmarks of a map's photos are stored beside it. `splatnav_ns.localization` knows what the arrays mean."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.sidecar import find_sidecar, sidecar_to_write
from splatnav_ns.terminal import warn

LANDMARKS_FILE = "landmarks.npz"
_VERSION = 1


def write_landmarks(arrays: Mapping[str, Array], T_map_landmarks: Array, scene: GaussianMap, source: Path) -> Path:
    """Store `arrays` for `scene`, which is the map at `source`, and return where.

    They are tied to the dataset's frame, which no later calibration moves.
    """
    path = sidecar_to_write(source, LANDMARKS_FILE)
    T_dataset_landmarks = np.linalg.solve(scene.frame.T_map_dataset, T_map_landmarks)
    ties = {"T_dataset_landmarks": T_dataset_landmarks, "gaussians": scene.color_fingerprint}
    write_npz(path, {**arrays, **ties}, version=_VERSION)
    return path


def read_landmarks(scene: GaussianMap) -> tuple[dict[str, Array], Array] | None:
    """The arrays stored for these Gaussians, if any, and their `T_map_landmarks`."""
    path = scene.source and find_sidecar(scene.source, LANDMARKS_FILE)
    if path is None:
        return None
    try:
        arrays = read_npz(path, version=_VERSION, keys=("T_dataset_landmarks", "gaussians"))
    except InputError as error:
        warn(f"The stored landmarks are ignored. {error}")
        return None
    if str(arrays.pop("gaussians")) != scene.color_fingerprint:
        warn(f"{path} was made for other Gaussians and is ignored.")
        return None
    del arrays["version"]
    T_dataset_landmarks = arrays.pop("T_dataset_landmarks").astype(np.float64)
    return arrays, scene.frame.T_map_dataset @ T_dataset_landmarks
