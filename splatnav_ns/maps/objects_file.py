"""How detected objects are stored beside a map."""

from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.objects import MapObject, MapObjects
from splatnav_ns.maps.sidecar import find_sidecar, sidecar_to_write
from splatnav_ns.terminal import warn

OBJECTS_FILE = "objects.npz"
_VERSION = 1
_COLUMNS = ("name", "number", "confidence", "views")


def save_objects(objects: MapObjects, scene: GaussianMap, source: Path) -> Path:
    """Store `objects` for `scene`, which is the map at `source`, and return where.

    They are kept in the dataset's frame, which no later calibration moves.
    """
    path = sidecar_to_write(source, OBJECTS_FILE)
    stored = objects.transformed(np.linalg.inv(scene.frame.T_map_dataset))
    arrays = {**vars(stored), "gaussians": scene.color_fingerprint}
    items = arrays.pop("items")
    arrays |= {column: [getattr(item, column) for item in items] for column in _COLUMNS}
    for index, item in enumerate(items):
        arrays |= {f"points_{index}": item.points, f"thumbnail_{index}": np.frombuffer(item.thumbnail, np.uint8)}
    write_npz(path, arrays, version=_VERSION)
    return path


def load_objects(scene: GaussianMap, source: Path) -> MapObjects | None:
    """What is stored beside `source`, in the frame of `scene`, if it was made for these Gaussians."""
    path = find_sidecar(source, OBJECTS_FILE)
    if path is None:
        return None
    try:
        stored = read_npz(path, version=_VERSION, keys=("detector", "classes", "text_model", "gaussians", *_COLUMNS))
        items = tuple(_item(stored, index) for index in range(len(stored["name"])))
        classes = tuple(map(str, stored["classes"]))
    except InputError as error:  # The map is still good for everything else, including detecting them again.
        warn(f"The map's objects are ignored. {error}")
        return None
    except (LookupError, TypeError, ValueError):
        warn(f"{path} is damaged and is ignored. Run `ns-splatnav-map objects` again.")
        return None
    if str(stored["gaussians"]) != scene.color_fingerprint:
        warn(f"{path} was made for other Gaussians and is ignored. Run `ns-splatnav-map objects` again.")
        return None
    objects = MapObjects(items, str(stored["detector"]), classes, str(stored["text_model"]))
    return objects.transformed(scene.frame.T_map_dataset)


def _item(stored: dict[str, Array], index: int) -> MapObject:
    name, number, confidence, views = (stored[column][index] for column in _COLUMNS)
    points = stored[f"points_{index}"].astype(np.float64).reshape(-1, 3)
    if not (len(points) and np.isfinite(points).all() and 0 <= confidence <= 1):
        raise ValueError(name)
    thumbnail = stored[f"thumbnail_{index}"].tobytes()
    return MapObject(str(name), int(number), float(confidence), int(views), points, thumbnail)
