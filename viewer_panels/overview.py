"""A first look at a map that nobody has described: where to stand, and where to cut it open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform, transform_points
from splatnav_ns.maps import GaussianMap, SeenSpace, TrainingView
from splatnav_ns.maps.extent import scene_bounds
from splatnav_ns.rendering import Renderer

FIELD_OF_VIEW = 50.0
"""Degrees, from the bottom of the page to its top."""

_PROBE = PinholeCamera.from_fov(24, 24, 50.0)
_PROBES = 9
_CUT_SHARE = 0.78
"""Of the way from floor to ceiling: below most lamps and lintels, and above most furniture."""
_DEPTH_PROBES = 24
_FAR_SHARE = 0.03
"""Of what the photos show, so much on each side may lie outside the box: the view through a window."""
_RAY_SHARE = 0.005
_REACH = 0.035
"""How far beyond the seen space its walls are looked for, as a share of its size."""
_LEAST_REACH_CELLS = 5
"""The seen space stops a few cells short of every surface."""
_OUTWARDS = np.array([[-1], [1]])
_ELEVATION = math.radians(58.0)


@dataclass(frozen=True, eq=False)
class Overview:
    """Metres, in the map frame."""

    box: Array
    """Shape (2, 3): the map without its far strays or, of a trained map, the part that was filmed."""
    middle: Array
    """A point in the thick of the map, halfway between floor and ceiling if it has them."""
    cut: float | None
    """A height that takes the ceiling off, if there is one."""
    surroundings: SeenSpace | None = None
    """Of a trained map, what was filmed and the walls around it. Beyond, training leaves a haze that hides the room."""

    @classmethod
    def of(cls, scene: GaussianMap, device: str = "auto") -> "Overview":
        renderer = Renderer(scene, device=device)
        if scene.views or scene.seen is not None:
            return cls._of_filmed(scene, renderer)
        box = scene_bounds(scene)
        sample = scene.means[:: max(1, len(scene) // 20_000)].astype(np.float64)
        middle, height = np.median(sample, axis=0), np.quantile(sample[:, 2], (0.1, 0.9)).mean()
        # Look up and down from places between the middle and some Gaussians. Indoors, most see something both ways.
        eyes = (middle + sample[np.linspace(0, len(sample) - 1, _PROBES).astype(int)]) / 2
        eyes[:, 2] = height
        gaps = np.array([[_gap(renderer, eye, way) for way in (-1, 1)] for eye in eyes])
        below, above = np.quantile(gaps, 0.7, axis=0, method="lower")
        if not math.isfinite(below + above):
            return cls(box, middle, None)
        floor, ceiling = height - below, height + above
        return cls(box, np.array([*middle[:2], (floor + ceiling) / 2]), float(floor + _CUT_SHARE * (ceiling - floor)))

    @classmethod
    def _of_filmed(cls, scene: GaussianMap, renderer: Renderer) -> "Overview":
        """It is always cut: a ceiling that was hardly filmed is not missing, but a cloud."""
        eyes = np.reshape([view.T_map_camera[:3, 3] for view in scene.views], (-1, 3))
        filmed = _shown_box(renderer, scene.views) if scene.seen is None else _seen_box(scene.seen)
        corners = np.vstack([filmed, eyes])
        box = np.array([corners.min(axis=0), corners.max(axis=0)])
        middle = np.median(eyes, axis=0) if len(eyes) else box.mean(axis=0)
        cut = max(box[0, 2] + _CUT_SHARE * np.ptp(box[:, 2]), middle[2])
        return cls(box, middle, float(cut), _surroundings(box, scene.seen))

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


def _shown_box(renderer: Renderer, views: Sequence[TrainingView]) -> Array:
    """Shape (2, 3): around most of what some of `views` show."""
    points = [view.T_map_camera[None, :3, 3] for view in views]
    pixels = np.stack(np.meshgrid(np.arange(_PROBE.width), np.arange(_PROBE.height)), axis=-1) + 0.5
    for view in views[:: math.ceil(len(views) / _DEPTH_PROBES)]:
        camera = view.camera.resized(_PROBE.width, _PROBE.height)
        shown = renderer.render(camera, view.T_map_camera)
        points.append(transform_points(view.T_map_camera, camera.unproject(pixels, shown.depth)[shown.alpha > 0.5]))
    return np.quantile(np.vstack(points), (_FAR_SHARE, 1 - _FAR_SHARE), axis=0)


def _seen_box(seen: SeenSpace) -> Array:
    """Shape (2, 3): around the seen space, without the thin rays that reach out of it."""
    centres = transform_points(seen.T_map_grid, np.argwhere(seen.evidence) + 0.5)
    return np.quantile(centres, (_RAY_SHARE, 1 - _RAY_SHARE), axis=0) + _OUTWARDS * seen.cell / 2


def _surroundings(box: Array, seen: SeenSpace | None) -> SeenSpace:
    """All that is within reach of the seen space or, without one, of `box`."""
    size = max(float(np.linalg.norm(np.ptp(box, axis=0))), 1e-6)
    if seen is None:
        low, high = box + _OUTWARDS * 2 * _REACH * size
        return SeenSpace.from_cells(np.ones(np.ceil((high - low) / size * 50).astype(int)), corner=low, cell=size / 50)
    reach = max(math.ceil(_REACH * size / seen.cell), _LEAST_REACH_CELLS)
    grown = maximum_filter(np.pad(seen.evidence, reach), 2 * reach + 1)
    return SeenSpace(grown, seen.T_map_grid @ make_transform(translation=np.full(3, -reach)))


def _gap(renderer: Renderer, eye: Array, way: int) -> float:
    """The distance to what covers the view straight up (1) or down (-1). Infinite if nothing does."""
    view = renderer.render(_PROBE, look_at(eye, eye + np.array([0.0, 0.0, way])))
    return float(np.median(np.where(view.alpha > 0.5, view.depth, np.inf)))
