"""The three files of a COLMAP model, as text or binary. Its pixel convention and camera axes are ours."""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.text import read_lines
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens
from splatnav_ns.geometry.transforms import invert, make_transform, quats_to_matrices
from splatnav_ns.maps.datasets.dataset import Points
from splatnav_ns.maps.datasets.lenses import make_lens, model_called, panorama

# The parameters of each model. Its place here is its number in the binary file.
_MODELS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "FOV": "fx fy cx cy omega",
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "THIN_PRISM_FISHEYE": "fx fy cx cy k1 k2 p1 p2 k3 k4 sx1 sy1",
    "RAD_TAN_THIN_PRISM_FISHEYE": "fx fy cx cy k1 k2 k3 k4 k5 k6 p1 p2 s1 s2 s3 s4",
    "SIMPLE_DIVISION": "f cx cy k1",
    "DIVISION": "fx fy cx cy k1",
    "SIMPLE_FISHEYE": "f cx cy",
    "FISHEYE": "fx fy cx cy",
    "EUCM": "fx fy cx cy alpha beta",
    "EQUIRECTANGULAR": "w h",
}
_NUMBER = re.compile(r"[-+\d.,eE]+|-?nan|-?inf")


class Image(NamedTuple):
    name: str
    camera_id: int
    T_world_camera: Array


def model_file(folder: Path, stem: str) -> Path:
    """The file of "cameras", "images" or "points3D". Text goes first, as in Nerfstudio."""
    text = folder / f"{stem}.txt"
    return text if text.is_file() else text.with_suffix(".bin")


def read_cameras(path: Path) -> dict[int, Lens]:
    """The lens of each camera's id."""
    cameras = {}
    if path.suffix.lower() != ".bin":
        for number, line in _data_lines(path):
            if not line[0].isdigit():
                continue
            with _reading(f"{path}, line {number}"):
                key, model, width, height, *values = line.partition("#")[0].split()
                cameras[int(key)] = _lens(model.upper(), int(width), int(height), _floats(values))
        return cameras
    with _reading(path), path.open("rb") as file:
        for _ in range(*_unpack(file, "Q")):
            key, number, width, height = _unpack(file, "IIQQ")
            model = list(_MODELS)[number] if number < len(_MODELS) else f"number {number}"
            cameras[int(key)] = _lens(model, width, height, _unpack(file, f"{len(_parameter_names(model))}d"))
    return cameras


def read_images(path: Path) -> list[Image]:
    """The posed images, in the order of their ids."""
    images = _text_images(path) if path.suffix == ".txt" else _binary_images(path)
    return [image for _, image in sorted(images, key=lambda entry: entry[0])]


def read_points(path: Path) -> Points:
    """The triangulated points, in float64."""
    rows: list[Sequence[float]] = []
    if path.suffix == ".txt":
        for number, line in _data_lines(path):
            with _reading(f"{path}, line {number}"):
                x, y, z, red, green, blue = _floats(line.split(maxsplit=7)[1:7])
                rows.append((x, y, z, red, green, blue))
    else:
        with _reading(path), path.open("rb") as file:
            for _ in range(*_unpack(file, "Q")):
                *row, track_length = _unpack(file, "8x3d3B8xQ")
                rows.append(row)
                file.seek(8 * track_length, os.SEEK_CUR)
    table = np.array(rows, dtype=np.float64).reshape(-1, 6)
    table = table[np.isfinite(table).all(axis=1)]
    return table[:, :3], table[:, 3:].clip(0, 255).astype(np.uint8)


def _text_images(path: Path) -> Iterator[tuple[int, Image]]:
    follows_pose = False
    for number, line in _data_lines(path):
        # A line of x, y and point id for each feature follows each pose, but it may be empty or left out.
        words = line.split()
        if follows_pose and len(words) % 3 == 0 and all(map(_NUMBER.fullmatch, words[:12])):
            follows_pose = False
            continue
        with _reading(f"{path}, line {number}"):
            key, *pose, camera, name = line.split(maxsplit=9)
            image = int(key), Image(name.strip('"'), int(camera), _pose(_floats(pose)))
        follows_pose = True
        yield image


def _binary_images(path: Path) -> Iterator[tuple[int, Image]]:
    with _reading(path), path.open("rb") as file:
        for _ in range(*_unpack(file, "Q")):
            key, *pose, camera = _unpack(file, "I7dI")
            name = b"".join(iter(lambda: _unpack(file, "c")[0], b"\0"))
            file.seek(24 * _unpack(file, "Q")[0], os.SEEK_CUR)
            yield key, Image(os.fsdecode(name), camera, _pose(pose))


def _pose(values: Sequence[float]) -> Array:
    if not (len(values) == 7 and np.isfinite(values).all() and 0.9 < np.abs(np.hypot.reduce(values[:4])) < 1.1):
        raise InputError("a pose is not a unit quaternion and a finite translation. Export the model again.")
    return invert(make_transform(quats_to_matrices(values[:4]), values[4:]))


def _parameter_names(model: str) -> list[str]:
    if model not in _MODELS:
        raise InputError(f"the camera model {model} is not supported. Run `colmap image_undistorter` on the model.")
    return _MODELS[model].split()


def _lens(model: str, width: int, height: int, values: Sequence[float]) -> Lens:
    names = _parameter_names(model)
    if len(values) != len(names):
        raise InputError(f"{model} has {len(values)} parameters here. Give {', '.join(names)}.")
    if model == "EQUIRECTANGULAR":
        return panorama(width, height)
    given = dict(zip(names, values, strict=True))
    fx, fy = (given.pop("f"),) * 2 if "f" in given else (given.pop("fx"), given.pop("fy"))
    return make_lens(PinholeCamera(width, height, fx, fy, given.pop("cx"), given.pop("cy")), model_called(model), given)


def _data_lines(path: Path) -> Iterator[tuple[int, str]]:
    lines = enumerate((line.strip() for line in read_lines(path)), start=1)
    return ((number, line) for number, line in lines if line and not line.startswith("#"))


def _floats(words: Sequence[str]) -> list[float]:
    return [float(word.replace(",", ".")) for word in words]


def _unpack(file: IO[bytes], layout: str) -> tuple[Any, ...]:
    return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))


@contextmanager
def _reading(where: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    except OSError as error:
        raise InputError(f"Cannot read {where}: {error.strerror}. Check the path.") from error
    except (ValueError, OverflowError, struct.error) as error:
        raise InputError(f"{where} is cut short or damaged ({error}). Export the model again.") from error
