"""Stating a trained map's scale and up axis where they were measured, which a real flight needs."""

from pathlib import Path

import numpy as np

from splatnav_ns.capture.record import Record
from splatnav_ns.geometry.transforms import split_similarity
from splatnav_ns.maps import load_map
from splatnav_ns.maps.calibration import load_calibration, save_calibration
from splatnav_ns.maps.level import find_vertical

_CONFIRMING = 2.0
"""Degrees by which a witness may miss the map's z."""


def state_scale(run: Path, record: Record, marker_size: float | None, metric: bool) -> float | None:
    """Returns the size of the marker that the scale now rests on. One that is stated changes only for a new size."""
    stated = load_calibration(run).scale is not None
    if marker_size and record.marker and record.marker.is_sure:
        if not stated or marker_size != record.marker_size:
            save_calibration(run, scale=marker_size * record.marker.metres)
        return marker_size
    if metric and not stated:
        save_calibration(run, scale=1.0)
    elif record.depth and record.depth.is_sure and not stated:
        save_calibration(run, scale=record.depth.rounded_to_one)
    return record.marker_size


def state_level(run: Path, record: Record) -> None:
    """Confirm the level that training found, if the trained map or a marker that lies flat bears it out."""
    if load_calibration(run).up is not None:
        return
    scene = load_map(run, seen_space=False)
    found = find_vertical(scene)
    normal = split_similarity(scene.frame.T_map_dataset)[1] @ (record.marker_normal or np.zeros(3))
    if normal[2] > np.cos(np.radians(_CONFIRMING)) or (found and found.sure and found.tilt < _CONFIRMING):
        save_calibration(run, up=scene.frame.up)
