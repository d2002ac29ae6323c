"""From the views' depths to the space that is empty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform, transform_points
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.survey.depth_map import DepthMap
from splatnav_ns.survey.tally import Tally, count_views

_CELLS_A_DEPTH = 40
_MOST_CELLS = 16_000_000
_FURTHEST = 4.0
"""In typical depths. The grid does not stretch to what is further off, such as the view from a window."""

_THROUGH = 0.3
"""The weight of views through a cell that makes it empty, unless it is solid."""
_BESIDE_THE_WALK = 0.75
"""In typical depths. Further from the camera's path, one of them must be close: far views all miss the same rail."""
_HITS, _HIT_SHARE = 1.0, 0.3
"""A cell is solid if this weight of views ends in it, and that is this share of those that see through."""
_DOUBTS = 3.0
"""Or if this weight may end in it, and that is more than see through."""
_SPECK_CELLS, _SPECK_HITS = 60, 4.0
"""A lump of fewer cells, none of them hit by this weight, is a mismatch."""
_RETURNS = 3
"""A cell from which a sensor got returns in so many views is never free. Most views see past a wire."""
_DISSENT = 0.1
"""An empty cell is not clear if it has `_HITS`, and they are over this share of the views through it."""

_PASSED, _PAST_THE_EDGE = 0.41, 0.19
"""The fringe (m): around each place where the camera was, and past the edge of what the views saw through."""
_MOST_PASSED, _MOST_PAST_THE_EDGE = 0.35, 0.17
"""The same at most, in typical depths, whatever the map's scale turns out to be."""
_SURELY_PASSED = 1 / 7
"""In typical depths: so near the camera, the fringe is clear."""
_FIRM, _SUSPICION = 0.8, 1.0
"""The fringe grows from cells with this weight through them, and not into those in which this weight may end."""
_SHYNESS = 1.4
"""It stays this many times as far from what is solid as from what is empty. A wall goes on out of view."""


@dataclass(frozen=True, eq=False)
class Carving:
    seen: SeenSpace
    clear: Array
    """Of the shape of its grid: the cells that are empty beyond doubt, where a Gaussian can only be a floater."""


def carve(views: Sequence[DepthMap], typical_depth: float) -> Carving:
    """The views vote on each cell. What they see through is empty, and a fringe is added where no surface is near."""
    T_map_grid, shape = _lay_grid(views, typical_depth)
    cell, tally = T_map_grid[0, 0], count_views(views, T_map_grid, shape, typical_depth)
    solid = _solid(tally)
    returns = _sensor_returns(views, T_map_grid, shape) >= _RETURNS

    cameras = np.zeros(shape, bool)
    cameras[tuple(((_eyes(views) - T_map_grid[:3, 3]) / cell).astype(int).T)] = True
    to_camera = _cells_to(cameras)
    vouched = (tally.close > 0) | (to_camera * cell < _BESIDE_THE_WALK * typical_depth)
    empty = (tally.through >= _THROUGH) & vouched & ~solid
    passed = (to_camera * cell < _MOST_PASSED * typical_depth) & ~(solid & (tally.hits >= _HITS))

    firm = ndimage.binary_opening(empty & (tally.through >= _FIRM))
    to_empty = _cells_to(firm)
    past_the_edge = (to_empty * cell < _MOST_PAST_THE_EDGE * typical_depth) & (_SHYNESS * to_empty < _cells_to(solid))
    past_the_edge &= ~_lumps(~empty & (tally.hits + tally.doubts >= _SUSPICION), solid)
    # The fringe only bridges. Pushed outwards, it would enter a ceiling that the views just missed.
    past_the_edge &= _convex_hull(firm | (to_camera <= 1))
    fringe = np.maximum(passed * _PASSED / to_camera.clip(0.5), past_the_edge * _PAST_THE_EDGE / to_empty.clip(0.5))

    evidence = (np.ceil(tally.through).clip(0, 255) * (empty & ~returns)).astype(np.uint8)
    clear = empty & (tally.hits < np.maximum(_DISSENT * tally.through, _HITS))
    clear |= passed & (to_camera * cell < _SURELY_PASSED * typical_depth)
    return Carving(SeenSpace.with_fringe(evidence, fringe * ~(empty | returns), T_map_grid), clear)


def _eyes(views: Sequence[DepthMap]) -> Array:
    return np.array([view.T_map_camera[:3, 3] for view in views])


def _lay_grid(views: Sequence[DepthMap], typical_depth: float) -> tuple[Array, tuple[int, ...]]:
    margin, eyes = _MOST_PASSED * typical_depth, _eyes(views)
    box = np.array([eyes.min(axis=0) - margin, eyes.max(axis=0) + margin])
    ends = [view.points(view.depth.clip(0, _FURTHEST * typical_depth))[view.depth > 0][::37] for view in views]
    if len(points := np.concatenate(ends)):
        low, high = np.quantile(points, [0.001, 0.999], axis=0)
        box = np.array([np.minimum(box[0], low - margin / 2), np.maximum(box[1], high + margin / 2)])
    cell = max(typical_depth / _CELLS_A_DEPTH, np.cbrt(np.ptp(box, axis=0).prod() / _MOST_CELLS))
    return make_transform(cell * np.eye(3), box[0]), tuple(np.ceil(np.ptp(box, axis=0) / cell).astype(int).tolist())


def _sensor_returns(views: Sequence[DepthMap], T_map_grid: Array, shape: tuple[int, ...]) -> Array:
    """For each cell, how many views have a measured point in it."""
    counts, T_grid_map = np.zeros(shape, np.uint16), np.linalg.inv(T_map_grid)
    for view in views:
        if view.measured:
            cells = np.floor(transform_points(T_grid_map, view.points(view.pinned)[view.pinned > 0])).astype(int)
            counts[tuple(cells[((cells >= 0) & (cells < shape)).all(axis=1)].T)] += 1  # Once, however many they are.
    return counts


def _solid(tally: Tally) -> Array:
    may_end = tally.hits + tally.doubts
    solid = (tally.hits >= _HITS) & (tally.hits > _HIT_SHARE * tally.through)
    solid |= (may_end >= _DOUBTS) & (may_end > tally.through)
    return _lumps(solid, tally.hits >= _SPECK_HITS)


def _lumps(cells: Array, sure: Array) -> Array:
    """`cells` without the specks that hold nothing `sure`."""
    lumps, count = ndimage.label(cells, np.ones((3, 3, 3)))
    real = np.bincount(lumps[cells], minlength=count + 1) >= _SPECK_CELLS
    real[lumps[cells & sure]] = True
    return real[lumps]


def _convex_hull(cells: Array) -> Array:
    """The cells inside the convex hull of `cells`, which must not lie in one plane."""
    rim = cells & ~ndimage.binary_erosion(cells)
    x, y = np.indices(cells.shape[:2])
    low, high = np.full(x.shape, -np.inf), np.full(x.shape, np.inf)
    for a, b, c, offset in ConvexHull(np.argwhere(rim)).equations:
        limit = (0.5 - offset - a * x - b * y) / (c or 1e-12)
        low, high = (np.maximum(low, limit), high) if c < 0 else (low, np.minimum(high, limit))
    z = np.arange(cells.shape[2])
    return (z >= low[..., None]) & (z <= high[..., None])


def _cells_to(mask: Array) -> Array:
    """The distance, in cells, from each cell to the nearest of `mask`."""
    if not mask.any():
        return np.full(mask.shape, np.inf, np.float32)
    return ndimage.distance_transform_edt(~mask).astype(np.float32)
