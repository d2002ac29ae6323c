"""Reading calibrations: Nerfstudio JSON, ROS camera_info YAML, OpenCV YAML and COLMAP, told apart by content."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.text import parse_json, read_text
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization.camera import colmap
from splatnav_ns.localization.camera.calibration import Calibration, camera_mount
from splatnav_ns.localization.matching.guesses import require_pose

Keys = dict[str, Any]

_FILES_IN_A_FOLDER = [
    "transforms.json",
    *(f"{folder}cameras.{kind}" for folder in ("", "sparse/0/", "colmap/sparse/0/") for kind in ("bin", "txt")),
]
_NERFSTUDIO_KEYS = (
    "w",
    "h",
    "fl_x",
    "fl_y",
    "cx",
    "cy",
    "k1",
    "k2",
    "k3",
    "k4",
    "k5",
    "k6",
    "p1",
    "p2",
    "camera_model",
)
_MATRIX_KEYS = ("camera_matrix", "cameramatrix", "k", "mtx")
_DISTORTION_KEYS = ("distortion_coefficients", "dist_coeffs", "dist_coeff", "distcoeffs", "d", "dist")
_FISHEYE_MODELS = ("opencv_fisheye", "equidistant", "fisheye", "kannala_brandt")
_PLAIN_MODELS = (
    *("opencv", "full_opencv", "pinhole", "simple_pinhole", "radial", "simple_radial", "perspective"),
    *("plumb_bob", "rational_polynomial", "radtan"),
)


def load_calibration(path: str | Path) -> Calibration:
    """Read a calibration file, or the one in a Nerfstudio or COLMAP folder."""
    path = Path(path)
    if path.is_dir():
        path = next((path / name for name in _FILES_IN_A_FOLDER if (path / name).is_file()), path)
    if path.suffix.lower() == ".bin":
        return colmap.read_binary(path)
    text = read_text(path)
    if colmap.is_text(text):
        return colmap.parse_text(text, path)
    keys = _parse(text, path)
    try:
        calibration = _from_matrix(keys) if any(key in keys for key in _MATRIX_KEYS) else _from_nerfstudio(keys)
        return replace(calibration, T_body_camera=_mount(keys))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(text: str, path: Path) -> Keys:
    content: Any
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        content = parse_json(text, str(path))
    else:
        # OpenCV writes a version line and type tags that are not YAML's.
        plain = re.sub(r"(?m)^%YAML.*$|!!opencv-\w+", "", text.replace("\xa0", " "))
        try:
            documents = [document for document in yaml.safe_load_all(plain) if document is not None]
        except (yaml.YAMLError, RecursionError, ValueError) as error:
            mark = getattr(error, "problem_mark", None)
            where = f"{path}, line {mark.line + 1}" if mark else path
            raise InputError(f"{where}: not valid YAML ({getattr(error, 'problem', error)}). Correct it.") from error
        content = documents[0] if documents else None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a calibration. Give Nerfstudio JSON, ROS or OpenCV YAML, or COLMAP cameras.")
    return _lower_keys(content)


def _lower_keys(content: dict[Any, Any]) -> Keys:
    return {str(key).strip().lower(): value for key, value in content.items() if value is not None}


def _from_nerfstudio(keys: Keys) -> Calibration:
    frames = keys["frames"] if isinstance(keys.get("frames"), list) else []
    own = [{key: frame[key] for key in _NERFSTUDIO_KEYS if key in frame} for frame in frames if isinstance(frame, dict)]
    if any(intrinsics != own[0] for intrinsics in own):
        raise InputError("its frames have different intrinsics. Give a file with those of the one camera in use.")
    keys = {**keys, **(own[0] if own else {})}
    width, height = _size(keys, "w", "width"), _size(keys, "h", "height")
    fx = _number(keys, "fl_x", "fx")
    centre = _number(keys, "cx"), _number(keys, "cy")
    sensor = PinholeCamera(width, height, fx, _number(keys, "fl_y", "fy", default=fx), *centre)
    k = {name: _number(keys, name, default=0.0) for name in ("k1", "k2", "k3", "k4", "k5", "k6", "p1", "p2")}
    if "distortion_params" in keys:
        k.update(zip(("k1", "k2", "k3", "k4", "p1", "p2"), _numbers(keys, "distortion_params", count=6), strict=True))
    if _is_fisheye(keys, "camera_model", "is_fisheye"):
        return Calibration(sensor, (k["k1"], k["k2"], k["k3"], k["k4"]), "fisheye")
    if k["k4"] and not {"k5", "k6"} <= keys.keys():
        raise InputError(
            "k4 is set, which means different things to different tools. For a fisheye, set camera_model to "
            "OPENCV_FISHEYE; for OpenCV's rational model, give k5 and k6 too."
        )
    return Calibration(sensor, tuple(k[name] for name in ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")))


def _from_matrix(keys: Keys) -> Calibration:
    """ROS and OpenCV, which both centre the first pixel on (0, 0)."""
    K = _numbers(keys, *_MATRIX_KEYS, count=9).reshape(3, 3)
    if not np.allclose(K[2], (0, 0, 1)) or abs(K[0, 1]) > 1e-3 * abs(K[0, 0]):
        raise InputError("the camera matrix is not [fx, 0, cx, 0, fy, cy, 0, 0, 1]. Write it row by row, without skew.")
    width, height = _size(keys, "image_width", "width"), _size(keys, "image_height", "height")
    sensor = PinholeCamera(width, height, K[0, 0], K[1, 1], K[0, 2] + 0.5, K[1, 2] + 0.5)
    distortion = tuple(_numbers(keys, *_DISTORTION_KEYS).tolist())
    if _is_fisheye(keys, "distortion_model", "fisheye_model"):
        return Calibration(sensor, distortion if any(distortion[4:]) else distortion[:4], "fisheye")
    return Calibration(sensor, distortion)


def _is_fisheye(keys: Keys, model_key: str, flag_key: str) -> bool:
    model = str(keys.get(model_key) or "pinhole").strip().lower()
    if model not in _FISHEYE_MODELS + _PLAIN_MODELS:
        raise InputError(f"the {model_key} {model[:40]!r} is not supported. Use a radial-tangential or fisheye model.")
    return model in _FISHEYE_MODELS or str(keys.get(flag_key)).lower() in ("1", "true")


def _mount(keys: Keys) -> Array:
    if "t_body_camera" in keys:
        return require_pose("T_body_camera", _numbers(keys, "t_body_camera", count=16).reshape(4, 4))
    mount = keys.get("mount", {})
    if not isinstance(mount, dict) or not _lower_keys(mount).keys() <= {"position", "roll", "pitch", "yaw"}:
        raise InputError("the mount is not understood. Give it the keys position, roll, pitch and yaw.")
    mount = {"position": (0, 0, 0), **_lower_keys(mount)}
    angles = [_number(mount, name, default=0.0) for name in ("roll", "pitch", "yaw")]
    return camera_mount(_numbers(mount, "position", count=3), angles)


def _numbers(keys: Keys, *names: str, count: int | None = None) -> Array:
    """The finite numbers under the first of `names` that is present: a number, a list, rows, or {data: list}."""
    name = next((name for name in names if name in keys), None)
    if name is None:
        raise InputError(f"{names[0]} is missing. Add it; docs/localization.md lists each format's keys.")
    value = keys[name].get("data") if isinstance(keys[name], dict) else keys[name]
    rows = value if isinstance(value, list | tuple) else [value]
    cells = [cell for row in rows[:20] for cell in (row[:20] if isinstance(row, list) else [row])]
    try:
        numbers = np.array([np.nan if isinstance(cell, bool) else float(cell) for cell in cells])
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or count not in (None, len(numbers)):
        wanted = "a finite number" if count == 1 else f"{count or 'a list of'} finite numbers"
        raise InputError(f"{name} is not {wanted}. Write numbers as in -1.25.")
    return numbers


def _number(keys: Keys, *names: str, default: float | None = None) -> float:
    if default is not None and not any(name in keys for name in names):
        return default
    return float(_numbers(keys, *names, count=1)[0])


def _size(keys: Keys, *names: str) -> int:
    return round(_number(keys, *names))
