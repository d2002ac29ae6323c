"""What `ns-train splatnav` adds to a run's folder, so that the run is a whole map without its dataset."""

from collections.abc import Iterable
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.files.atomic import read_npz, require_version, write_json, write_npz
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.maps.codes import SemanticCodes
from splatnav_ns.maps.views import TrainingView

_VIEWS_FILE = "splatnav/views.json"
_DECODER_FILE = "splatnav/decoder.npz"
_VERSION = 1


def save_run_views(run: Path, views: Iterable[TrainingView]) -> None:
    """Store the training cameras. Their poses have OpenCV axes and are in the model's frame, as the checkpoint is."""
    entries = [
        {
            "camera": astuple(view.camera),
            "T_model_camera": view.T_map_camera,
            "photo": view.photo and view.photo.resolve(),
            "distortion": view.distortion,
            "fisheye": view.fisheye,
        }
        for view in views
    ]
    write_json(run / _VIEWS_FILE, {"version": _VERSION, "views": entries})


def load_run_views(run: Path) -> tuple[TrainingView, ...]:
    """What `save_run_views` stored, if anything."""
    if not (run / _VIEWS_FILE).exists():
        return ()
    stored = read_json(run / _VIEWS_FILE)
    require_version(run / _VIEWS_FILE, stored.get("version"), _VERSION)
    return tuple(
        TrainingView(
            PinholeCamera(*entry["camera"]),
            np.array(entry["T_model_camera"], dtype=np.float64).reshape(4, 4),
            entry["photo"] and Path(entry["photo"]),
            tuple(entry["distortion"]),
            entry["fisheye"],
        )
        for entry in stored["views"]
    )


def save_run_decoder(run: Path, semantics: SemanticCodes) -> None:
    """Store all of `semantics` but its codes, which are in the checkpoint."""
    write_npz(run / _DECODER_FILE, vars(replace(semantics, codes=semantics.codes[:0])), version=_VERSION)


def load_run_codes(run: Path, codes: Array) -> SemanticCodes | None:
    """A checkpoint's `codes`, shape (N, D), with the decoder that `save_run_decoder` stored, if any."""
    if not (codes.size and (run / _DECODER_FILE).exists()):
        return None
    stored = read_npz(run / _DECODER_FILE, version=_VERSION, keys=("basis", "model", "signature"))
    return SemanticCodes(np.nan_to_num(codes), stored["basis"], str(stored["model"]), stored["signature"])
