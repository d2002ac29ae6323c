"""The flags of `ns-splatnav-build`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from tyro.conf import arg

from splatnav_ns.errors import InputError, require_positive

USUAL_MARKER_SIZE = 0.15
_MARKER_SIZES = (0.02, 2.0)


@dataclass(frozen=True, kw_only=True)
class BuildOptions:
    data: Annotated[tuple[Path, ...], arg(metavar="VIDEO|FOLDER ...")] = ()
    """Videos, folders of photos, or one dataset with poses. What --output does not hold yet is added to its map."""
    output: Path | None = None
    """The folder to build in. It is then a --map for every command, and a Nerfstudio run."""
    marker_size: Annotated[float | None, arg(metavar="METRES")] = None
    """The side of the black square on the printed marker, as you measured it. It gives the map its scale."""
    write_marker: Annotated[Path | None, arg(metavar="FILE")] = None
    """Write the sheet to print, as PDF, PNG or SVG. Its square has --marker-size, or else 0.15 m."""
    metric: bool = False
    """The dataset's poses are in metres, as those from ARKit or a headset are."""
    language: bool = True
    """Detect the map's objects, so that goals can be given in words. The first time, this downloads a detector."""
    steps: int | None = None
    """Steps of training. Default: as suits this machine and the number of photos."""
    radius: float = 0.15
    """For the report: the radius (m) of a sphere that holds the robot."""
    margin: float = 0.15
    """For the report: metres kept clear around the robot."""

    def check(self) -> None:
        if self.marker_size is not None and not _MARKER_SIZES[0] <= self.marker_size <= _MARKER_SIZES[1]:
            raise InputError(f"--marker-size is {self.marker_size:g}. Give metres, from 0.02 to 2: 0.15 is 150 mm.")
        require_positive("--radius", self.radius)
        if not 0 <= self.margin < math.inf:
            raise InputError(f"--margin is {self.margin:g}. Give metres, zero or more.")
        if self.steps is not None:
            require_positive("--steps", self.steps)
        if self.output is None and (self.data or not self.write_marker):
            raise InputError("Give --data VIDEO and --output FOLDER. For the sheet to print: --write-marker marker.pdf")
