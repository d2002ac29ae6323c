"""The camera in COLMAP's cameras.txt or cameras.bin. Its pixel convention is ours."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path

from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.camera.calibration import Calibration

# Name: the number in the binary file, and the parameters in order.
_MODELS = {
    "SIMPLE_PINHOLE": (0, "f cx cy"),
    "PINHOLE": (1, "fx fy cx cy"),
    "SIMPLE_RADIAL": (2, "f cx cy k1"),
    "RADIAL": (3, "f cx cy k1 k2"),
    "OPENCV": (4, "fx fy cx cy k1 k2 p1 p2"),
    "OPENCV_FISHEYE": (5, "fx fy cx cy k1 k2 k3 k4"),
    "FULL_OPENCV": (6, "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6"),
    "SIMPLE_RADIAL_FISHEYE": (8, "f cx cy k1"),
    "RADIAL_FISHEYE": (9, "f cx cy k1 k2"),
}
_CAMERA_LINE = re.compile(r"(?m)^[ \t]*\d+[ \t]+([A-Za-z_]+)[ \t]+(\d+)[ \t]+(\d+)[ \t]+([^#\n]*)")
_HEADER = struct.Struct("<QiiQQ")


def is_text(text: str) -> bool:
    """Whether `text` holds a line of cameras.txt."""
    return _CAMERA_LINE.search(text) is not None


def parse_text(text: str, path: Path) -> Calibration:
    """The one camera in the `text` of cameras.txt."""
    lines = list(_CAMERA_LINE.finditer(text))
    _require_one(len({line.groups() for line in lines}), path)
    model, width, height, parameters = lines[0].groups()
    number = text.count("\n", 0, lines[0].start()) + 1
    try:
        values = [float(value.replace(",", ".")) for value in parameters.split()]
        return _calibration(model.upper(), int(width), int(height), values)
    except (ValueError, InputError) as error:
        raise InputError(f"{path}, line {number}: {error}") from error


def read_binary(path: Path) -> Calibration:
    """The one camera in cameras.bin."""
    try:
        with path.open("rb") as file:
            data = file.read(1024)
        count, _, number, width, height = _HEADER.unpack_from(data)
        model = next((name for name, (known, _) in _MODELS.items() if known == number), f"number {number}")
        values = struct.unpack_from(f"<{len(_parameter_names(model))}d", data, _HEADER.size)
        calibration = _calibration(model, width, height, values)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except struct.error as error:
        raise InputError(f"{path} is cut short. Give a whole cameras.bin.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    _require_one(count, path)
    return calibration


def _require_one(count: int, path: Path) -> None:
    if count != 1:
        raise InputError(f"{path} holds {count} cameras. Give a cameras.txt with only the line of the one in use.")


def _parameter_names(model: str) -> list[str]:
    if model not in _MODELS:
        raise InputError(f"the camera model {model} is not supported. Use one of {', '.join(_MODELS)}.")
    return _MODELS[model][1].split()


def _calibration(model: str, width: int, height: int, values: Sequence[float]) -> Calibration:
    names = _parameter_names(model)
    if len(values) != len(names):
        raise InputError(f"{model} has {len(values)} parameters here. Give {', '.join(names)}.")
    given = dict(zip(names, values, strict=True))
    fx, fy = (given["f"],) * 2 if "f" in given else (given["fx"], given["fy"])
    sensor = PinholeCamera(width, height, fx, fy, given["cx"], given["cy"])
    fisheye = "FISHEYE" in model
    order = "k1 k2 k3 k4" if fisheye else "k1 k2 p1 p2 k3 k4 k5 k6"
    distortion = tuple(given.get(name, 0.0) for name in order.split())
    return Calibration(sensor, distortion, "fisheye" if fisheye else "radial-tangential")
