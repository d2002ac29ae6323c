"""What a user should know about a map before flying in it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import quats_to_matrices
from splatnav_ns.maps.extent import scene_bounds
from splatnav_ns.maps.frame import nearest_axis
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.level import Vertical, find_vertical

_NEIGHBOURS = 8
_FLOATER_SPACINGS = 10.0
_OVERSIZED_SHARE = 0.02
_SAMPLES = 200_000
_OUTER_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class Inspection:
    """Masks have shape (N,). Every threshold is relative to the map, whose scale may not be known yet."""

    bounds: Array
    """The box without the strays, shape (2, 3)."""
    strays: Array
    """Outside `bounds`."""
    floaters: Array
    """Inside, but ten times further from their neighbours than is usual, and too small to reach them."""
    oversized: Array
    """With a standard deviation above 2% of the diagonal of `bounds`."""
    likely_up: str
    """The axis of the file that most likely points up."""
    vertical: Vertical | None


def inspect_map(scene: GaussianMap) -> Inspection:
    """Find the Gaussians that get in a planner's way for no good reason, the vertical, and the likely up axis."""
    bounds = scene_bounds(scene)
    # The bounds come from a sample, so they are padded to keep the outermost of the rest inside.
    padding = 0.01 * np.linalg.norm(bounds[1] - bounds[0])
    strays = ((scene.means < bounds[0] - padding) | (scene.means > bounds[1] + padding)).any(axis=1)
    sizes = scene.scales.max(axis=1)
    oversized = sizes > _OVERSIZED_SHARE * np.linalg.norm(bounds[1] - bounds[0])
    floaters = ~strays & _are_isolated(scene.means, sizes)
    # Without the hint of a stated axis, since this is what a user checks that against.
    vertical = find_vertical(scene, hint=False)
    if vertical is not None and vertical.clear:
        up_map = vertical.up
    else:
        up_map = _up_from_cameras(scene) if scene.views else _up_from_surfaces(scene, ~strays & ~oversized)
        vertical = find_vertical(scene) if scene.frame.up_stated or not scene.views else vertical
    return Inspection(
        bounds, strays, floaters, oversized, nearest_axis(scene.frame.direction_in_file(up_map)), vertical
    )


def _are_isolated(means: Array, sizes: Array) -> Array:
    if len(means) <= _NEIGHBOURS:
        return np.zeros(len(means), dtype=bool)
    spacing = KDTree(means, balanced_tree=False).query(means, k=[_NEIGHBOURS + 1], workers=-1)[0][:, 0]
    return spacing > _FLOATER_SPACINGS * np.maximum(np.median(spacing), sizes)


def _up_from_cameras(scene: GaussianMap) -> Array:
    return -np.mean([view.T_map_camera[:3, 1] for view in scene.views], axis=0)


def _up_from_surfaces(scene: GaussianMap, usable: Array) -> Array:
    """Floors, tables and ceilings make level surfaces the most common, and things stand on the floor."""
    rows = np.flatnonzero(usable if usable.any() else ~usable)
    sample = scene.select(rows[:: max(1, len(rows) // _SAMPLES)])
    thinnest = sample.scales.argmin(axis=1)
    normals = quats_to_matrices(sample.quats)[np.arange(len(sample)), :, thinnest]
    areas = np.sort(sample.scales, axis=1)[:, 1:].prod(axis=1, dtype=np.float64) * sample.opacities
    areas = np.minimum(areas, np.quantile(areas, 0.95))
    axis = int((areas @ (np.abs(normals) > np.cos(np.radians(15)))).argmax())
    heights = sample.means[:, axis]
    low, high = np.quantile(heights, (0.02, 0.98))
    band = _OUTER_SHARE * (high - low)
    return np.eye(3)[axis] * (1 if (heights < low + band).sum() >= (heights > high - band).sum() else -1)
