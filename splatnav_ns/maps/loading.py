"""From a path to a map: read it, apply its calibration, attach what is stored beside it."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from splatnav_ns.arrays import ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.calibration import MapCalibration, load_calibration
from splatnav_ns.maps.codes_file import load_codes
from splatnav_ns.maps.formats import find_source, read_source
from splatnav_ns.maps.frame import far_origin
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.objects_file import load_objects
from splatnav_ns.maps.seen_file import load_seen


def load_map(
    path: Path | str,
    *,
    up: str | ArrayLike | None = None,
    scale: float | None = None,
    frame: Literal["map", "dataset"] = "map",
    level: int = 0,
    seen_space: bool = True,
) -> GaussianMap:
    """Open a Nerfstudio run, a splat file or a folder of SOG chunks, as a z-up map in metres. No code in it is run.

    A map over 10 km from its origin is centred: convert its coordinates with `scene.frame.from_user` and `to_user`.

    Args:
        path: A run's folder or `config.yml`, a splat file of any supported format, or a SOG folder.
        up: The file's axis that points up, such as "-y", or a vector in its axes. Default: as calibrated, or else "+z".
        scale: Metres per unit of the file. Default: as calibrated, or else 1.
        frame: The frame that `scene.frame.to_user` and `from_user` convert to and from.
        level: The level of detail of a streamed SOG; 0 is the finest.
        seen_space: Whether to attach the space that was seen, which plans then stay inside.

    Raises:
        InputError: The map is missing, damaged, too large or not a Gaussian splat.
    """
    if frame not in ("map", "dataset"):
        raise InputError(f"The frame is {frame!r}. Choose map or dataset.")
    given = MapCalibration().overridden_by(scale=scale, up=up)
    source = find_source(Path(path).expanduser())
    scene = read_source(source, level)
    stated = load_calibration(source).overridden_by(scale=given.scale, up=given.up)
    map_frame = replace(stated.applied_to(scene.frame), user_frame=frame)
    semantics = load_codes(scene, source) or scene.semantics
    seen = load_seen(scene, source) if seen_space else None
    objects = load_objects(scene, source)
    scene = replace(scene, frame=map_frame, semantics=semantics, source=source, seen=seen, objects=objects)
    return _in_map_frame(scene)


def _in_map_frame(stored: GaussianMap) -> GaussianMap:
    """Scaled, turned and, if it then lies far out, centred. It is one step, so that float32 never holds a far point."""
    T_uncentred_stored = stored.frame.T_map_file @ make_transform(translation=stored.frame.origin)
    origin = far_origin(stored.means, T_uncentred_stored)
    scene = stored.transformed(make_transform(translation=-origin) @ T_uncentred_stored)
    return replace(scene, frame=replace(scene.frame, origin=origin)) if (origin != scene.frame.origin).any() else scene
