"""Writing a map as the PLY that splat viewers open."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from plyfile import PlyData, PlyElement

from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.calibration import CALIBRATION_FILE
from splatnav_ns.maps.codes_file import CODES_FILE, save_codes
from splatnav_ns.maps.formats.ply import ANTIALIASED_COMMENT, frame_comment
from splatnav_ns.maps.formats.stored import SMALLEST_SCALE
from splatnav_ns.maps.frame import MapFrame, far_origin
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.landmarks_file import LANDMARKS_FILE, read_landmarks, write_landmarks
from splatnav_ns.maps.objects_file import OBJECTS_FILE, save_objects
from splatnav_ns.maps.seen_file import SEEN_FILE, save_seen
from splatnav_ns.maps.sidecar import find_sidecar


def save_map(scene: GaussianMap, path: Path | str) -> None:
    """Write `scene` in the map frame, in the layout of the original 3DGS. What is stored beside it goes along.

    A map that was centred gets its own coordinates back, as doubles.
    """
    path = Path(path)
    if path.suffix.lower() != ".ply":
        raise InputError(f"Maps are written as PLY, so {path} will not do. End the name in .ply.")
    opacities = scene.opacities.astype(np.float64).clip(1e-7, 1 - 1e-7)
    rest = scene.sh[:, 1:].transpose(0, 2, 1).reshape(len(scene), -1)
    columns = {
        ("x", "y", "z"): scene.means,
        ("nx", "ny", "nz"): np.zeros_like(scene.means),
        _numbered("f_dc", 3): scene.sh[:, 0],
        _numbered("f_rest", rest.shape[1]): rest,
        ("opacity",): np.log(opacities / (1 - opacities))[:, None],
        _numbered("scale", 3): np.log(np.maximum(scene.scales, SMALLEST_SCALE)),
        _numbered("rot", 4): scene.quats,
    }
    table = np.concatenate(list(columns.values()), axis=1, dtype=np.float32)
    vertices = unstructured_to_structured(table, names=[name for names in columns for name in names])
    if (origin := scene.frame.origin).any():
        vertices = vertices.astype([(name, "f8" if name in "xyz" else "f4") for names in columns for name in names])
        vertices["x"], vertices["y"], vertices["z"] = (scene.means + origin).T
    comments = ["Vertical Axis: z", frame_comment(scene.frame), *[ANTIALIASED_COMMENT] * scene.antialiased]
    landmarks = read_landmarks(scene)
    with atomic_path(path) as temporary:
        PlyData([PlyElement.describe(vertices, "vertex")], byte_order="<", comments=comments).write(str(temporary))
    # What was stored for the file that this one replaces does not describe it.
    for name in (CALIBRATION_FILE, CODES_FILE, SEEN_FILE, OBJECTS_FILE, LANDMARKS_FILE):
        if stale := find_sidecar(path, name):
            stale.unlink()
    if scene.semantics is not None:
        save_codes(scene, path)
    as_written = replace(scene, frame=MapFrame(T_map_dataset=make_transform(translation=-origin)))
    if scene.seen is not None:
        save_seen(scene.seen, as_written, path)
    if scene.objects is not None:
        save_objects(scene.objects, as_written, path)
    if landmarks is not None:
        write_landmarks(*landmarks, as_written, path)


def in_dataset_frame(scene: GaussianMap) -> GaussianMap:
    """`scene` in the axes and units of its dataset, neither of which can be called stated. It is centred if far out."""
    T_dataset_map = np.linalg.inv(scene.frame.T_map_dataset)
    origin = far_origin(scene.means, T_dataset_map)
    T_new_dataset = make_transform(translation=-origin)
    frame = MapFrame(T_map_dataset=T_new_dataset, origin=origin)
    return replace(scene.transformed(T_new_dataset @ T_dataset_map), frame=frame)


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}_{index}" for index in range(count))
