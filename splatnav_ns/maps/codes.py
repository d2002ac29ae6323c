"""Short per-Gaussian codes of CLIP features, and how they are stored beside a map."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.maps.sidecar import find_sidecar, sidecar_to_write
from splatnav_ns.terminal import warn

if TYPE_CHECKING:
    from splatnav_ns.maps.gaussian_map import GaussianMap

CODES_FILE = "codes.npz"
_VERSION = 1


@dataclass(frozen=True, eq=False)
class SemanticCodes:
    """Gaussian i has the CLIP feature `codes[i] @ basis`. A code of zeros belongs to one that no view saw."""

    codes: Array
    """Shape (N, D)."""
    basis: Array
    """Shape (D, F)."""
    model: str
    """The CLIP model that made the features."""
    signature: Array
    """That model's embedding of a fixed phrase, shape (F,), by which other weights of the same name are refused."""

    def __post_init__(self) -> None:
        if self.codes.ndim != 2 or self.basis.shape != (self.codes.shape[1], self.signature.size):
            raise InputError("The semantic codes do not fit their basis. Make them again with `ns-splatnav-map embed`.")


def save_codes(scene: "GaussianMap", source: Path) -> Path:
    """Store the codes of `scene` beside the map at `source`, and return where."""
    if scene.semantics is None:
        raise InputError("This map has no semantic codes. Add them with `ns-splatnav-map embed`.")
    path = sidecar_to_write(source, CODES_FILE)
    arrays = {**vars(scene.semantics), "codes": scene.semantics.codes.astype(np.float16)}
    write_npz(path, {**arrays, "gaussians": scene.color_fingerprint}, version=_VERSION)
    return path


def load_codes(scene: "GaussianMap", source: Path) -> SemanticCodes | None:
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
