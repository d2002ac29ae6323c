"""How semantic codes are stored beside a map."""

from pathlib import Path

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.maps.codes import SemanticCodes
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.sidecar import find_sidecar, sidecar_to_write
from splatnav_ns.terminal import warn

CODES_FILE = "codes.npz"
_VERSION = 1


def save_codes(scene: GaussianMap, source: Path) -> Path:
    """Store the codes of `scene` beside the map at `source`, and return where."""
    if scene.semantics is None:
        raise InputError("This map has no semantic codes. Add them with `ns-splatnav-map embed`.")
    path = sidecar_to_write(source, CODES_FILE)
    arrays = {**vars(scene.semantics), "codes": scene.semantics.codes.astype(np.float16)}
    write_npz(path, {**arrays, "gaussians": scene.color_fingerprint}, version=_VERSION)
    return path


def load_codes(scene: GaussianMap, source: Path) -> SemanticCodes | None:
    """The codes stored beside `source`, if they were made for these Gaussians."""
    path = find_sidecar(source, CODES_FILE)
    if path is None:
        return None
    try:
        stored = read_npz(path, version=_VERSION, keys=("codes", "basis", "model", "signature", "gaussians"))
    except InputError as error:  # The map is still good for everything else, including making new codes.
        warn(f"The map's semantic codes are ignored. {error}")
        return None
    if str(stored["gaussians"]) != scene.color_fingerprint:
        warn(f"{path} was made for other Gaussians and is ignored. Run `ns-splatnav-map embed` again.")
        return None
    return SemanticCodes(stored["codes"].astype(np.float32), stored["basis"], str(stored["model"]), stored["signature"])
