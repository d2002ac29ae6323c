"""Camera poses from which the whole of a map is seen, found from its Gaussians alone."""

from itertools import product

import numpy as np
from scipy import ndimage

from splatnav_ns.arrays import Array
from splatnav_ns.errors import require_positive
from splatnav_ns.geometry.transforms import look_at, quats_to_matrices
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.extent import scene_bounds

_CELLS = 600_000
_SOLID_OPACITY = 0.5
"""Summed over the Gaussians in a cell."""
_MAX_SAMPLED_GAUSSIANS = 1_000_000
# The least share of the box that is interior. A wide, low map may be a sprawl of rooms; a compact one is a room only
# if it is hollow and not tall, and otherwise an object, or a scene that was filmed from one side.
_INTERIOR_OF_A_FLAT = 0.02
_INTERIOR_OF_A_ROOM = 0.25
_MAX_ORBIT = 200
_MAX_CANDIDATES = 30_000
_MIN_DETAIL = 0.08
"""Gaussians over a patch of floor, as a share of the mean."""
_HIGHEST = 0.7
"""Share of the map's height. Higher up, a camera may be on top of the ceiling."""
_PITCHES = np.radians([-25.0, 0.0, -10.0])
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def survey_poses(scene: GaussianMap, count: int = 1200, *, headings: int = 4) -> Array:
    """Up to `count` upright `T_map_camera`, shape (M, 4, 4), sampled from the map's free space.

    Cameras stand above a floor and between walls, the roomiest places first, and each turns through `headings`
    directions. Their spacing follows the size of the rooms, so the map need not be metric. A map that is
    not made of rooms is also circled from outside.
    """
    require_positive("headings", headings)
    require_positive("count", count)
    low, high = scene_bounds(scene)
    # Ground seen through windows, and reflections in the floor, would make room for cameras where nobody stood.
    low[2], high[2] = np.percentile(scene.means[:: 1 + len(scene) // 100_000, 2], (2, 98))
    extent = np.maximum(high - low, 0.02 * max(np.max(high - low), 1e-6))
    cell = float(np.cbrt(np.prod(extent) / _CELLS))
    solid = _solid_cells(scene, low, cell, np.ceil(extent / cell).astype(int) + 1)
    interior = _interior(solid, _scanned_columns(scene, low, cell, solid.shape[:2]))
    width = max(extent[:2]) / extent[2]
    if width > 1 and interior.mean() > (_INTERIOR_OF_A_FLAT if width > 4 else _INTERIOR_OF_A_ROOM):
        return _stand_inside(solid, interior, low, cell, count, headings)
    outside = _orbit(scene, min((count + 1) // 2, _MAX_ORBIT))
    if interior.mean() < _INTERIOR_OF_A_FLAT:
        return outside
    return np.concatenate([outside, _stand_inside(solid, interior, low, cell, len(outside), headings)])[:count]


def _stand_inside(solid: Array, interior: Array, low: Array, cell: float, count: int, headings: int) -> Array:
    clearance = ndimage.distance_transform_edt(np.pad(~solid, 1))[1:-1, 1:-1, 1:-1]
    cells = _spread(clearance * interior, max(count // headings, 1))
    poses = []
    for (place, position), turn in product(enumerate(low + (cells + 0.5) * cell), range(headings)):
        yaw = place * _GOLDEN_ANGLE + 2 * np.pi * turn / headings
        pitch = _PITCHES[(place + turn) % len(_PITCHES)]
        poses.append(look_at(position, position + np.array([np.cos(yaw), np.sin(yaw), np.tan(pitch)])))
    return np.array(poses[:count])


def _solid_cells(scene: GaussianMap, low: Array, cell: float, shape: Array) -> Array:
    """A grid that is true where there is a surface. Wide Gaussians count at the ends of their axes too."""
    stride = 1 + len(scene.means) // _MAX_SAMPLED_GAUSSIANS
    means, scales, opacities = scene.means[::stride], scene.scales[::stride], scene.opacities[::stride]
    wide = scales.max(axis=1) > cell / 2
    axes = quats_to_matrices(scene.quats[::stride][wide]) * scales[wide, None, :]
    steps = np.array([step for step in product((-1, 0, 1), repeat=3) if 0 < np.count_nonzero(step) < 3])
    rims = means[wide, None] + steps @ axes.transpose(0, 2, 1)
    points = np.concatenate([means, rims.reshape(-1, 3)])
    weights = np.concatenate([opacities, np.repeat(opacities[wide] / 2, len(steps))])
    index = np.floor((points - low) / cell).astype(np.int64)
    # The box ends in the middle of the outermost walls, whose far halves belong to it too.
    inside = ((index >= -2) & (index < shape + 2)).all(axis=1)
    flat = np.ravel_multi_index(tuple(index[inside].T), tuple(shape), mode="clip")
    return np.bincount(flat, weights[inside], int(np.prod(shape))).reshape(shape) >= _SOLID_OPACITY


def _scanned_columns(scene: GaussianMap, low: Array, cell: float, shape: tuple[int, ...]) -> Array:
    """A floor plan that is true where there is detail. What a scan saw only from afar has few, large Gaussians."""
    edges = [low[axis] + cell * np.arange(shape[axis] + 1) for axis in (0, 1)]
    counts, _ = np.histogramdd(scene.means[:: 1 + len(scene) // 200_000, :2], edges)
    typical = ndimage.median_filter(ndimage.uniform_filter(counts, 3), 5)
    return typical >= _MIN_DETAIL * counts.mean()


def _interior(solid: Array, scanned: Array) -> Array:
    """The free cells that have a scanned floor, and walls on as many sides as the map offers."""
    thick = ndimage.binary_dilation(solid)  # Closes the gaps between the Gaussians of a surface.
    floored = np.logical_or.accumulate(thick, axis=2) & ~thick & scanned[..., None]
    floored[..., round(_HIGHEST * solid.shape[2]) :] = False
    walls = np.zeros(solid.shape, np.int8)
    for axis in (0, 1):
        walls += np.logical_or.accumulate(thick, axis=axis)
        walls += np.flip(np.logical_or.accumulate(np.flip(thick, axis), axis=axis), axis)
    for sides in (3, 2):
        if (enclosed := floored & (walls >= sides)).sum() > 0.4 * floored.sum():
            return enclosed
    return floored


def _spread(clearance: Array, limit: int) -> Array:
    """At most `limit` cells, shape (N, 3), taken in order of `clearance` and kept apart."""
    roomy = np.percentile(clearance[clearance > 0], 90)
    cells = np.argwhere(clearance > 0.4 * roomy)
    spacing = max(1.2 * roomy, 0.7 * np.cbrt(len(cells) / limit))
    cells = cells[np.argsort(-clearance[tuple(cells.T)], kind="stable")].astype(np.float32)
    cells = cells[:: 1 + len(cells) // _MAX_CANDIDATES]
    while True:
        chosen: list[Array] = []
        left = cells
        while len(left) and len(chosen) <= limit:
            chosen.append(left[0])
            offsets = left - left[0]
            left = left[np.einsum("ij,ij->i", offsets, offsets) > spacing**2]
        if len(chosen) <= limit:
            return np.array(chosen)
        spacing *= 1.08


def _orbit(scene: GaussianMap, count: int) -> Array:
    """Poses on a spiral that face the bulk of the map, from a little below it to high above, near and far."""
    low, high = np.percentile(scene.means[:: 1 + len(scene) // 100_000], (5, 95), axis=0)
    centre, diameter = (
        (low + high) / 2,
        max(float(np.linalg.norm(high - low)), 10 * float(np.median(scene.scales)), 1e-6),
    )
    yaws = np.arange(count) * _GOLDEN_ANGLE
    elevations = np.arcsin(np.linspace(-0.3, 0.8, count))
    outwards = np.column_stack([np.cos(yaws), np.sin(yaws), np.tan(elevations)]) * np.cos(elevations)[:, None]
    distances = diameter * np.resize((0.55, 0.3, 0.9), count)
    return np.array([look_at(centre + offset, centre) for offset in distances[:, None] * outwards])
