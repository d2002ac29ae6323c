"""A first look at a map that nobody has described: where to stand, and where to cut it open."""

import math
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.extent import scene_bounds
from splatnav_ns.rendering import Renderer

FIELD_OF_VIEW = 50.0
"""Degrees, from the bottom of the page to its top."""

_PROBE = PinholeCamera.from_fov(24, 24, 50.0)
_PROBES = 9
_CUT_SHARE = 0.78
"""Of the way from floor to ceiling: below most lamps and lintels, and above most furniture."""
_ELEVATION = math.radians(58.0)


@dataclass(frozen=True, eq=False)
class Overview:
    """Metres, in the map frame."""

    box: Array
    """Shape (2, 3): the map without its far strays."""
    middle: Array
    """A point in the thick of the map, halfway between floor and ceiling if it has them."""
    cut: float | None
    """A height that takes the ceiling off, if there is one."""

    @classmethod
    def of(cls, scene: GaussianMap, device: str = "auto") -> "Overview":
        box = scene_bounds(scene)
        sample = scene.means[:: max(1, len(scene) // 20_000)].astype(np.float64)
        middle, height = np.median(sample, axis=0), np.quantile(sample[:, 2], (0.1, 0.9)).mean()
        # Look up and down from places between the middle and some Gaussians. Indoors, most see something both ways.
        eyes = (middle + sample[np.linspace(0, len(sample) - 1, _PROBES).astype(int)]) / 2
        eyes[:, 2] = height
        renderer = Renderer(scene, device=device)
        gaps = np.array([[_gap(renderer, eye, way) for way in (-1, 1)] for eye in eyes])
        below, above = np.quantile(gaps, 0.7, axis=0, method="lower")
        if not math.isfinite(below + above):
            return cls(box, middle, None)
        floor, ceiling = height - below, height + above
        return cls(box, np.array([*middle[:2], (floor + ceiling) / 2]), float(floor + _CUT_SHARE * (ceiling - floor)))

    @property
    def size(self) -> float:
        """The diagonal of `box`."""
        return max(float(np.linalg.norm(np.ptp(self.box, axis=0))), 1e-6)

    def bird_view(self, aspect: float) -> tuple[Array, Array]:
        """An eye and its target that show the whole box on a page of this width over height, long side across."""
        extent = np.ptp(self.box, axis=0)
        side = np.array([0.0, -1.0]) if extent[0] >= extent[1] else np.array([1.0, 0.0])
        backward = np.array([*side * math.cos(_ELEVATION), math.sin(_ELEVATION)])
        target = self.box.mean(axis=0)
        corners = np.stack(np.meshgrid(*self.box.T), axis=-1).reshape(-1, 3)
        if self.cut is not None:
            corners[:, 2] = np.minimum(corners[:, 2], self.cut)
        x, y, z = ((corners - target) @ look_at(backward, np.zeros(3))[:3, :3]).T
        half_height = math.tan(math.radians(FIELD_OF_VIEW) / 2)
        distance = np.max(np.maximum(np.abs(x) / aspect, np.abs(y)) / half_height - z)
        return target + max(1.05 * distance, self.size / 2) * backward, target


def _gap(renderer: Renderer, eye: Array, way: int) -> float:
    """The distance to what covers the view straight up (1) or down (-1). Infinite if nothing does."""
    view = renderer.render(_PROBE, look_at(eye, eye + np.array([0.0, 0.0, way])))
    return float(np.median(np.where(view.alpha > 0.5, view.depth, np.inf)))
