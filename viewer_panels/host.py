"""What the panels need from the viewer that they are in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.calibration import MapCalibration, recalibrated
from viewer_panels.overview import Overview

_VIEWER_SIZES = (5.0, 40.0)
"""viser's clipping planes, depth images and keyboard speed suit a scene of so many of its units."""


@dataclass(frozen=True, eq=False)
class MapCopy:
    """Gaussians that hold still, and where the viewer shows them."""

    scene: GaussianMap
    T_viewer_map: Array
    """It may scale."""
    step: int | None = None
    """The training step that they were copied at."""
    device: str = "auto"

    @cached_property
    def overview(self) -> Overview:
        return Overview.of(self.scene, self.device)


class Host(Protocol):
    @property
    def step(self) -> int | None:
        """The step that training has reached, or None for a map that does not change."""

    @property
    def device(self) -> str:
        """Where pictures are rendered and frames localized."""

    @property
    def trusted(self) -> bool:
        """Whether the browsers that are connected may open this machine's files and cameras."""

    def copy(self, calibration: MapCalibration) -> MapCopy:
        """The map as it is now, with what `calibration` states."""

    def share_picture(self, overlaid: bool) -> bool:
        """Hear whether the map is cut, painted or shown as ellipsoids, and answer whether the panels must draw it."""


@dataclass(frozen=True)
class StillMap:
    """The host of our own viewer: a loaded map, centred and brought to a size that suits viser."""

    scene: GaussianMap
    device: str = "auto"
    step: None = None
    trusted: bool = True

    def copy(self, calibration: MapCalibration) -> MapCopy:
        scene, _ = recalibrated(self.scene, calibration)
        copy = MapCopy(scene, np.eye(4), device=self.device)
        scale = np.clip(copy.overview.size, *_VIEWER_SIZES) / copy.overview.size
        copy.T_viewer_map[:] = make_transform(scale * np.eye(3), -scale * copy.overview.box.mean(axis=0))
        return copy

    def share_picture(self, overlaid: bool) -> bool:
        return True
