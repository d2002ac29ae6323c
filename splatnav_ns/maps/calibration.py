"""A map's scale and up axis, stored beside it."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.files.atomic import require_version, write_json
from splatnav_ns.files.text import read_json
from splatnav_ns.maps.frame import MapFrame, parse_axis, require_scale
from splatnav_ns.maps.sidecar import find_sidecar, sidecar_to_write
from splatnav_ns.terminal import warn

CALIBRATION_FILE = "calibration.json"
_VERSION = 1
_IDENTIFYING_BYTES = 2**20


@dataclass(frozen=True)
class MapCalibration:
    """What has been stated about a map. None is what has not."""

    scale: float | None = None
    """Metres per unit of the file."""
    up: str | None = None
    """The axis of the file that points up."""

    def overridden_by(self, *, scale: float | None, up: str | None) -> "MapCalibration":
        """This calibration with the values that are not None in place of its own."""
        return MapCalibration(
            self.scale if scale is None else require_scale(scale), self.up if up is None else parse_axis(up)
        )


def measure_scale(frame: MapFrame, a_map: ArrayLike, b_map: ArrayLike, metres: float) -> float:
    """Metres per unit of the file, from two points in today's map frame and their real distance."""
    apart = float(np.linalg.norm(require_point("The first point", a_map) - require_point("The second point", b_map)))
    if apart == 0:
        raise InputError("The two points are the same. Pick two that are far apart.")
    return require_scale(frame.scale * require_positive("The distance", metres) / apart)


def save_calibration(source: Path, *, scale: float | None = None, up: str | None = None) -> Path:
    """Store the scale, the up axis or both for the map at `source`, keeping what is not given. Returns where."""
    calibration = load_calibration(source).overridden_by(scale=scale, up=up)
    path = sidecar_to_write(source, CALIBRATION_FILE)
    write_json(path, {"version": _VERSION, **asdict(calibration), "map": _identify(source)})
    return path


def load_calibration(source: Path) -> MapCalibration:
    """What is stored for the map at `source`."""
    path = find_sidecar(source, CALIBRATION_FILE)
    if path is None:
        return MapCalibration()
    stored = read_json(path)
    require_version(path, stored.get("version") if isinstance(stored, dict) else None, _VERSION)
    if stored.get("map") != _identify(source):
        warn(f"{path} was made for another map and is ignored. Run `ns-splatnav-map calibrate` again.")
        return MapCalibration()
    try:
        return MapCalibration().overridden_by(scale=stored.get("scale"), up=stored.get("up"))
    except (InputError, TypeError, AttributeError) as error:
        raise InputError(f"{path} holds no usable scale and up axis. Delete it and calibrate again.") from error


def _identify(source: Path) -> str:
    """Changes when another scan takes the place of this one, but not when a run moves or is trained further."""
    paths = [source]
    if source.is_dir():
        names = ("dataparser_transforms.json", "meta.json", "*/meta.json", "*.sog")
        paths = [path for name in names for path in sorted(source.glob(name))]
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(file.read(_IDENTIFYING_BYTES))
    return digest.hexdigest()[:32]
