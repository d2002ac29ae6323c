"""Levelling a run as its training ends."""

from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import split_similarity, transform_points
from splatnav_ns.maps.calibration import load_calibration
from splatnav_ns.maps.formats import read_source
from splatnav_ns.maps.frame import upright_turn
from splatnav_ns.maps.level.vertical import SURE_WITHIN, Vertical, find_vertical
from splatnav_ns.maps.run_extras import load_run_level, save_run_level
from splatnav_ns.terminal import say, warn

_STEEPEST_GUESS = 50.0
"""Degrees. Up to here a doubtful vertical agrees with how the photos were held, and so beats their mean."""
_REMEDY = "Look at it in `ns-splatnav-view`; three clicks on the floor there, or `ns-splatnav-map calibrate`, level it."


def level_run(run: Path, points: Array | None = None, normals: Array | None = None) -> Vertical | None:
    """Find the vertical of a saved run, store the turn that levels it, and tell the user. Returns what was found.

    This moves the map frame and leaves the dataset's alone. A run whose up axis has been stated is not touched.

    Args:
        run: Its folder, with the checkpoint and the views in it.
        points: Points on the surfaces in the dataset's frame, shape (N, 3), if better than the Gaussians' centres.
        normals: Their normals, of either sign, shape (N, 3).
    """
    if load_calibration(run).up is not None:
        return None
    scene = read_source(run, 0)
    T_map_dataset = scene.frame.T_map_dataset
    found = find_vertical(
        scene,
        None if points is None else transform_points(T_map_dataset, points),
        None if normals is None else normals @ split_similarity(T_map_dataset)[1].T,
    )
    if found is None or not _beats_the_cameras(found):
        warn(f"The scene does not show its vertical well, so up is taken from the average camera. {_REMEDY}")
        return found
    R_level_model = load_run_level(run)[:3, :3]
    save_run_level(run, upright_turn(tuple(np.dot(found.up, R_level_model))))
    if found.sure:
        say(f"Levelled the map by {found.tilt:.1f} degrees, {found.grounds}.")
    else:
        doubt = "" if found.clear else ", unless a wall was taken for the floor"
        warn(f"Turned the map by {found.tilt:.1f} degrees. It is level only {found.grounds}{doubt}. {_REMEDY}")
    return found


def _beats_the_cameras(found: Vertical) -> bool:
    if found.within <= SURE_WITHIN:
        return found.clear or found.tilt < _STEEPEST_GUESS
    return found.clear and found.within < found.tilt
