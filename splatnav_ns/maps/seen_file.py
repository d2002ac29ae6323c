"""How the seen space is stored beside a map."""

from pathlib import Path

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.maps.sidecar import find_sidecar, identify, sidecar_to_write
from splatnav_ns.terminal import warn

SEEN_FILE = "seen.npz"
_VERSION = 1


def save_seen(seen: SeenSpace, scene: GaussianMap, source: Path) -> Path:
    """Store `seen`, in the frame of `scene`, for the map at `source`, and return where."""
    return write_seen(seen.transformed(np.linalg.inv(scene.frame.T_map_dataset)), source)


def write_seen(seen: SeenSpace, source: Path) -> Path:
    """As `save_seen`, from the dataset's frame. It is kept in that, which no later calibration moves."""
    path = sidecar_to_write(source, SEEN_FILE)
    arrays = {"evidence": seen.evidence, "T_dataset_grid": seen.T_map_grid, "map": identify(source)}
    if seen.fringe is not None:
        arrays["fringe"] = seen.fringe
    write_npz(path, arrays, version=_VERSION, compress=True)
    return path


def load_seen(scene: GaussianMap, source: Path) -> SeenSpace | None:
    """What is stored beside `source`, in the frame of `scene`, if it was made for that map."""
    path = find_sidecar(source, SEEN_FILE)
    if path is None:
        return None
    try:
        stored = read_npz(path, version=_VERSION, keys=("evidence", "T_dataset_grid", "map"))
        seen = SeenSpace(stored["evidence"], stored["T_dataset_grid"].astype(np.float64), stored.get("fringe"))
    except (InputError, ValueError) as error:  # Going on without it would open all the space that was not filmed.
        raise InputError(
            f"The seen space in {path} cannot be used. {error} `ns-splatnav-map survey` writes it, and "
            "--no-seen-space does without."
        ) from error
    if str(stored["map"]) != identify(source):
        warn(f"{path} was made for another map and is ignored. Run `ns-splatnav-map survey` again.")
        return None
    return seen.transformed(scene.frame.T_map_dataset)
