"""The flags by which every command names and opens a map."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import tyro

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    map: Annotated[Path, tyro.conf.arg(aliases=["--load-config"])]
    """A Nerfstudio config.yml or run folder, a splat file, or a folder of SOG chunks."""
    up: Annotated[str | None, tyro.conf.arg(metavar="AXIS")] = None
    """The file's axis that points up: +x, -x, +y, -y, +z or -z. Default: as calibrated, or else +z."""
    scale: float | None = None
    """Metres per unit of the file. Default: as calibrated, or else 1."""
    frame: Literal["map", "dataset"] = "map"
    """The frame of the coordinates that you type and read: the upright map, or the photos' or file's own."""
    level: int = 0
    """The level of detail of a streamed SOG. 0 is the finest."""
    seen_space: bool = True
    """Keep the robot inside the space that was filmed, where the map knows it. Without it, unfilmed space is free."""

    def load(self) -> "GaussianMap":
        """Open the map."""
        from splatnav_ns.maps import load_map

        scene = load_map(
            self.map, up=self.up, scale=self.scale, frame=self.frame, level=self.level, seen_space=self.seen_space
        )
        if self.up is not None:
            from splatnav_ns.maps.level import warn_if_tilted

            warn_if_tilted(scene)
        return scene
