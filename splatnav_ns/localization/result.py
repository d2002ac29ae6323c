"""What localizing one frame gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.rendering import Rendering

if TYPE_CHECKING:
    from splatnav_ns.rendering import Rendering

OK = "ok"
TOO_DARK = "too dark"
FEATURELESS = "too little texture (a blank surface or blur)"
NO_MATCH = "no match with the map"
DISAGREES = "the map looks different from the best pose"
UNCERTAIN = "the view does not pin the pose down"
JUMPED = "the pose contradicts the motion so far"
AMBIGUOUS = "several places in the map look like this"
SEARCHING = "still searching the map"


@dataclass(frozen=True)
class Localization:
    """A verified camera pose, or the reason why there is none."""

    status: str
    """``"ok"``, or why the frame was not localized."""
    T_map_camera: Array | None = None
    """(4, 4) pose with OpenCV camera axes; ``None`` unless `ok`."""
    covariance: Array | None = None
    """(6, 6) over position (m) then rotation vector (rad), both along the map's axes."""
    inlier_pixels: Array = field(default_factory=lambda: np.empty((0, 2)))
    """(N, 2) where the map points that support the pose are, in pixels of `Localizer.camera`."""
    inlier_points: Array = field(default_factory=lambda: np.empty((0, 3)))
    """(N, 3) those points in the map frame."""
    agreement: float = 0.0
    """Share of the textured view that looks like the map's rendering, 0 to 1."""
    rendering: Rendering | None = field(default=None, repr=False)
    """The rendering that the frame was checked against (while tracking, the latest keyframe)."""

    @property
    def ok(self) -> bool:
        """Whether there is a pose."""
        return self.status == OK

    @property
    def inliers(self) -> int:
        """How many map points support the pose."""
        return len(self.inlier_pixels)


class DeferredRendering(Rendering):
    """A pose from the photos needs no rendering, but a `Localization` promises one."""

    def __init__(self, render: Callable[[], Rendering]) -> None:
        vars(self)["_render"] = cache(render)

    def __getattr__(self, name: str) -> Array:
        if name not in ("rgb", "depth", "alpha"):
            raise AttributeError(name)
        return getattr(vars(self)["_render"](), name)

    def __reduce__(self) -> tuple[type[Rendering], tuple[Array, Array, Array]]:
        return Rendering, (self.rgb, self.depth, self.alpha)
