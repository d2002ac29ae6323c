"""A map's scale and up axis, stored beside it."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.files.atomic import require_version, write_json
from splatnav_ns.files.text import read_json
from splatnav_ns.maps.frame import MapFrame, Up, parse_up, require_scale
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.sidecar import find_sidecar, identify, sidecar_to_write
from splatnav_ns.terminal import warn

CALIBRATION_FILE = "calibration.json"
_VERSION = 1
_THINNEST_TRIANGLE = 0.1
"""Its height over its longest side. A thinner one turns a centimetre's error in a click into degrees."""


@dataclass(frozen=True)
class MapCalibration:
    """What has been stated about a map. None is what has not."""

    scale: float | None = None
    """Metres per unit of the file."""
    up: Up | None = None
    """The axis of the file that points up, or that direction in the file's axes."""
    guessed_up: Up | None = None
    """What stands in for `up` until that is stated. It levels the map, which stays unfit for a real flight."""

    def overridden_by(self, *, scale: float | None, up: str | ArrayLike | None) -> "MapCalibration":
        """This calibration with the values that are not None in place of its own."""
        return MapCalibration(
            self.scale if scale is None else require_scale(scale),
            self.up if up is None else parse_up(up),
            self.guessed_up if up is None else None,
        )

    def applied_to(self, frame: MapFrame) -> MapFrame:
        """`frame` with what this holds. The caller moves the Gaussians, from the old `T_map_file` to the new."""
        return replace(
            frame,
            scale=self.scale or frame.scale,
            up=self.up or self.guessed_up or frame.up,
            scale_stated=frame.scale_stated or self.scale is not None,
            up_stated=self.up is not None or (frame.up_stated and self.guessed_up is None),
        )


def recalibrated(scene: GaussianMap, calibration: MapCalibration) -> tuple[GaussianMap, Array]:
    """`scene` as it would load with what `calibration` holds, and `T_new_old`."""
    if calibration == MapCalibration():
        return scene, np.eye(4)
    frame = calibration.applied_to(scene.frame)
    T_new_old = frame.T_map_file @ np.linalg.inv(scene.frame.T_map_file)
    return replace(scene, frame=frame).transformed(T_new_old), T_new_old


def measure_scale(frame: MapFrame, a_map: ArrayLike, b_map: ArrayLike, metres: float) -> float:
    """Metres per unit of the file, from two points in today's map frame and their real distance."""
    apart = float(np.linalg.norm(require_point("The first point", a_map) - require_point("The second point", b_map)))
    if apart == 0:
        raise InputError("The two points are the same. Pick two that are far apart.")
    return require_scale(frame.scale * require_positive("The distance", metres) / apart)


def measure_up(frame: MapFrame, floor_map: ArrayLike, above_map: ArrayLike) -> Up:
    """The file's up, from three points (3, 3) on the floor and any one above it, all in today's map frame."""
    a, b, c = (require_point("A point on the floor", point) for point in np.reshape(floor_map, (3, 3)))
    normal = np.cross(b - a, c - a)
    longest = np.linalg.norm([b - a, c - a, c - b], axis=1).max()
    if np.linalg.norm(normal) <= _THINNEST_TRIANGLE * longest**2:
        raise InputError("The three points are nearly in a line. Pick the corners of a wide triangle on the floor.")
    height = normal @ (require_point("The point above the floor", above_map) - a)
    if height == 0:
        raise InputError("Nothing tells which side of the floor is up. Pick the points while looking from above.")
    return parse_up(frame.direction_in_file(normal * np.sign(height)))


def save_calibration(
    source: Path, *, scale: float | None = None, up: str | ArrayLike | None = None, guess: bool = False
) -> Path:
    """Store the scale, the up axis or both for the map at `source`, keeping what is not given. Returns where.

    With `guess`, the up axis is used and yet does not count as stated.
    """
    calibration = load_calibration(source).overridden_by(scale=scale, up=up)
    if guess and up is not None:
        calibration = replace(calibration, up=None, guessed_up=calibration.up)
    path = sidecar_to_write(source, CALIBRATION_FILE)
    write_json(path, {"version": _VERSION, **asdict(calibration), "map": identify(source)})
    return path


def load_calibration(source: Path) -> MapCalibration:
    """What is stored for the map at `source`."""
    path = find_sidecar(source, CALIBRATION_FILE)
    if path is None:
        return MapCalibration()
    stored = read_json(path)
    require_version(path, stored.get("version") if isinstance(stored, dict) else None, _VERSION)
    if stored.get("map") != identify(source):
        warn(f"{path} was made for another map and is ignored. Run `ns-splatnav-map calibrate` again.")
        return MapCalibration()
    try:
        guessed = MapCalibration(guessed_up=None if (guess := stored.get("guessed_up")) is None else parse_up(guess))
        return guessed.overridden_by(scale=stored.get("scale"), up=stored.get("up"))
    except (InputError, TypeError, AttributeError) as error:
        raise InputError(f"{path} holds no usable scale and up axis. Delete it and calibrate again.") from error
