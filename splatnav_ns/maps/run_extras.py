"""What `ns-train splatnav` adds to a run's folder, so that the run is a whole map without its dataset."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, require_version, write_json, write_npz
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.codes import SemanticCodes
from splatnav_ns.maps.views import TrainingView

_VIEWS_FILE = "splatnav/views.json"
_DECODER_FILE = "splatnav/decoder.npz"
_LEVEL_FILE = "splatnav/level.json"
_VERSION = 1
_VIEWS_VERSION = 2
"""Version 1 has no lens, mask, depth or bits."""
_VIEW_FILES = ("photo", "mask", "depth")


def save_run_views(run: Path, views: Iterable[TrainingView]) -> None:
    """Store the training cameras. Their poses have OpenCV axes and are in the model's frame, as the checkpoint is."""
    entries = [
        {
            "camera": astuple(view.camera),
            "T_model_camera": view.T_map_camera,
            "lens": view.lens and astuple(view.lens),
            **{name: (file := getattr(view, name)) and file.resolve() for name in _VIEW_FILES},
            **{name: getattr(view, name) for name in ("distortion", "fisheye", "depth_unit", "bits")},
        }
        for view in views
    ]
    write_json(run / _VIEWS_FILE, {"version": _VIEWS_VERSION, "views": entries})


def load_run_views(run: Path) -> tuple[TrainingView, ...]:
    """What `save_run_views` stored, if anything."""
    path = run / _VIEWS_FILE
    if not path.exists():
        return ()
    stored = read_json(path)
    try:
        require_version(path, stored.get("version"), _VIEWS_VERSION)
        return tuple(map(_stored_view, stored["views"]))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it from a copy of the run, or delete it.") from error


def _stored_view(entry: dict[str, Any]) -> TrainingView:
    files: dict[str, Any] = {name: Path(entry[name]) for name in _VIEW_FILES if entry.get(name)}
    lens = None
    if entry.get("lens"):
        sensor, model, coefficients, image_circle = entry["lens"]
        lens = Lens(PinholeCamera(*sensor), model, tuple(coefficients), image_circle)
    return TrainingView(
        PinholeCamera(*entry["camera"]),
        np.array(entry["T_model_camera"], dtype=np.float64).reshape(4, 4),
        distortion=tuple(entry["distortion"]),
        lens=lens,
        **files,
        **{name: entry[name] for name in ("fisheye", "depth_unit", "bits") if name in entry},
    )


def save_run_level(run: Path, R_level_model: Array) -> None:
    """Store the turn (3, 3) that levels the run. The checkpoint stays as Nerfstudio's own tools expect it."""
    write_json(run / _LEVEL_FILE, {"version": _VERSION, "R_level_model": R_level_model})


def load_run_level(run: Path) -> Array:
    """`T_level_model`: the turn that `save_run_level` stored, or none."""
    path = run / _LEVEL_FILE
    if not path.exists():
        return np.eye(4)
    stored = read_json(path)
    require_version(path, stored.get("version") if isinstance(stored, dict) else None, _VERSION)
    try:
        turn = np.array(stored["R_level_model"], dtype=np.float64).reshape(3, 3)
    except (KeyError, TypeError, ValueError):
        turn = np.zeros((3, 3))
    if not (np.allclose(turn.T @ turn, np.eye(3), atol=1e-6) and np.linalg.det(turn) > 0):
        raise InputError(f"{path} holds no rotation. Restore it, or delete it and run `ns-splatnav-map calibrate`.")
    return make_transform(turn)


def save_run_decoder(run: Path, semantics: SemanticCodes) -> None:
    """Store all of `semantics` but its codes, which are in the checkpoint."""
    write_npz(run / _DECODER_FILE, vars(replace(semantics, codes=semantics.codes[:0])), version=_VERSION)


def load_run_codes(run: Path, codes: Array) -> SemanticCodes | None:
    """A checkpoint's `codes`, shape (N, D), with the decoder that `save_run_decoder` stored, if any."""
    if not (codes.size and (run / _DECODER_FILE).exists()):
        return None
    stored = read_npz(run / _DECODER_FILE, version=_VERSION, keys=("basis", "model", "signature"))
    return SemanticCodes(np.nan_to_num(codes), stored["basis"], str(stored["model"]), stored["signature"])
