"""A map's landmarks: built once from its photos, and from then on read from beside it."""

from dataclasses import fields

import numpy as np

from splatnav_ns.errors import InputError
from splatnav_ns.localization.photos.building import build_landmarks
from splatnav_ns.localization.photos.landmarks import Landmarks
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.landmarks_file import read_landmarks, write_landmarks
from splatnav_ns.terminal import say, warn

_NAMES = frozenset(field.name for field in fields(Landmarks))


def store_landmarks(scene: GaussianMap) -> Landmarks | None:
    """Find the landmarks in the photos of `scene`, and keep them beside it if it came from a file or a run.

    Without the photos nothing is done, and what is stored stays.
    """
    if not any(view.photo is not None and view.photo.is_file() for view in scene.views):
        return None
    say("Finding landmarks in the map's photos, for localization. This is done once.")
    landmarks = build_landmarks(scene.views)
    if landmarks is None:
        warn("The photos have too little in common for landmarks, so localization will use renderings alone.")
    if scene.source is not None:
        arrays = {name: getattr(landmarks, name) for name in _NAMES} if landmarks else {}
        try:
            write_landmarks(arrays, np.eye(4), scene, scene.source)
        except InputError as error:
            warn(f"The landmarks will be found again next time. {error}")
    return landmarks


def load_landmarks(scene: GaussianMap) -> Landmarks | None:
    """The landmarks of `scene`, in its frame: those stored, or else `store_landmarks`."""
    if stored := read_landmarks(scene):
        arrays, T_map_landmarks = stored
        if not arrays:
            return None
        if arrays.keys() == _NAMES:
            return Landmarks(**arrays).transformed(T_map_landmarks)
        warn("The stored landmarks are incomplete, and are ignored.")
    return store_landmarks(scene)
