"""`ns-splatnav-map calibrate`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import tyro

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.errors import InputError, SplatNavError, require_point
from splatnav_ns.terminal import say, warn

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.maps.frame import Up

_WORST_GUESS = 3.5
"""Degrees."""
_BY_HAND = "Give --up AXIS or --up-vector, or click three points on the floor in `ns-splatnav-view`."


@dataclass(frozen=True, kw_only=True)
class Calibrate(MapOptions):
    """Store a map's scale and up axis beside it. With no flag but --map, it levels the map."""

    up: Annotated[str | None, tyro.conf.arg(metavar="AXIS")] = None
    """The file's axis that points up (+x, -x, +y, -y, +z or -z), or auto to find the vertical from the scene."""
    up_vector: Annotated[tuple[float, float, float] | None, tyro.conf.arg(metavar="X Y Z")] = None
    """The direction that is up, in the coordinates that the map has before this command. 0 0 1 confirms it as it is."""
    points: Annotated[
        tuple[float, float, float, float, float, float] | None, tyro.conf.arg(metavar="X0 Y0 Z0 X1 Y1 Z1")
    ] = None
    """Two points, in the coordinates that the map has before this command."""
    distance: float | None = None
    """Their real distance (m)."""

    def run(self) -> None:
        from splatnav_ns.maps import load_map
        from splatnav_ns.maps.calibration import MapCalibration, recalibrated, save_calibration
        from splatnav_ns.maps.frame import format_up
        from splatnav_ns.maps.level import warn_if_tilted

        self._check()
        scene = load_map(self.map, frame=self.frame, level=self.level, seen_space=False)
        assert scene.source is not None
        scale = self._scale(scene)
        finds_up = self.up_vector is None and (scale is None if self.up is None else self.up.strip().lower() == "auto")
        up, guess = _found_up(scene) if finds_up else (self._given_up(scene), False)
        path = save_calibration(scene.source, scale=scale, up=up, guess=guess)
        stored = [f"scale {scale:.6g} m per unit"] if scale is not None else []
        stored += [f"up axis {format_up(up)}"] if up is not None else []
        say(f"Stored the {' and the '.join(stored)} in {path}. Coordinates in this map change accordingly.")
        if up is not None and not finds_up:
            warn_if_tilted(recalibrated(scene, MapCalibration(up=up))[0])
        if scale is None and not scene.frame.scale_stated:
            say("The scale is still only assumed. State it with --points and --distance before a real flight.")
        if guess or (up is None and not scene.frame.up_stated):
            say("The up axis is still only assumed. If the map stands upright, confirm that with --up-vector 0 0 1.")

    def _check(self) -> None:
        if (self.points is None) != (self.distance is None):
            raise InputError("--points and --distance go together. Give two points and their real distance.")
        if self.points is not None and self.scale is not None:
            raise InputError("Both --points and --scale set the scale. Give one of them.")
        if self.up is not None and self.up_vector is not None:
            raise InputError("Both --up and --up-vector set the up axis. Give one of them.")

    def _scale(self, scene: "GaussianMap") -> float | None:
        from splatnav_ns.maps.calibration import measure_scale

        if self.points is None or self.distance is None:
            return self.scale
        a_map, b_map = scene.frame.from_user([self.points[:3], self.points[3:]])
        return measure_scale(scene.frame, a_map, b_map, self.distance)

    def _given_up(self, scene: "GaussianMap") -> "Up | None":
        from splatnav_ns.maps.frame import parse_up

        if self.up_vector is None:
            return None if self.up is None else parse_up(self.up)
        up_map = scene.frame.T_map_user[:3, :3] @ require_point("--up-vector", self.up_vector)
        return parse_up(scene.frame.direction_in_file(up_map))


def _found_up(scene: "GaussianMap") -> tuple["Up", bool]:
    """The file's up as the scene shows it, and whether that is only a guess."""
    from splatnav_ns.maps.frame import parse_up
    from splatnav_ns.maps.level import find_vertical

    found = find_vertical(scene)
    if found is None or found.within > _WORST_GUESS:
        raise SplatNavError(f"The map has too few floors, walls or cameras to show its vertical. {_BY_HAND}")
    if scene.frame.up_stated and not found.clear:
        raise SplatNavError(f"The map shows no clear vertical near its stated up axis, which is kept. {_BY_HAND}")
    say(f"The map was tilted by {found.tilt:.1f} degrees. It is now level {found.grounds}.")
    if not found.clear:
        warn("That is a guess: a wall or the ceiling may have been taken for the floor. Look in `ns-splatnav-view`.")
    return parse_up(scene.frame.direction_in_file(found.up)), not (found.sure or scene.frame.up_stated)
