"""`ns-splatnav-map calibrate`."""

from dataclasses import dataclass
from typing import Annotated

import tyro

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.errors import InputError
from splatnav_ns.terminal import say


@dataclass(frozen=True, kw_only=True)
class Calibrate(MapOptions):
    """Store a map's scale and up axis beside it. Give --points and --distance, or --scale; and --up."""

    points: Annotated[
        tuple[float, float, float, float, float, float] | None, tyro.conf.arg(metavar="X0 Y0 Z0 X1 Y1 Z1")
    ] = None
    """Two points, in the coordinates that the map has before this command."""
    distance: float | None = None
    """Their real distance (m)."""

    def run(self) -> None:
        from splatnav_ns.maps import load_map
        from splatnav_ns.maps.calibration import measure_scale, save_calibration

        if (self.points is None) != (self.distance is None):
            raise InputError("--points and --distance go together. Give two points and their real distance.")
        if self.points is not None and self.scale is not None:
            raise InputError("Both --points and --scale set the scale. Give one of them.")
        if self.points is None and self.scale is None and self.up is None:
            raise InputError("There is nothing to store. Give --points and --distance, or --scale; and --up.")
        scene = load_map(self.map, frame=self.frame, level=self.level)
        assert scene.source is not None
        scale = self.scale
        if self.points is not None and self.distance is not None:
            a_map, b_map = scene.frame.from_user([self.points[:3], self.points[3:]])
            scale = measure_scale(scene.frame, a_map, b_map, self.distance)
        path = save_calibration(scene.source, scale=scale, up=self.up)
        stored = [f"scale {scale:.6g} m per unit"] if scale is not None else []
        stored += [f"up axis {self.up}"] if self.up is not None else []
        say(f"Stored the {' and the '.join(stored)} in {path}. Coordinates in this map change accordingly.")
        if scale is None and not scene.frame.scale_stated:
            say("The scale is still only assumed. State it with --points and --distance before a real flight.")
        if self.up is None and not scene.frame.up_stated:
            say("The up axis is still only assumed. If the map stands upright, confirm that with --up +z.")
