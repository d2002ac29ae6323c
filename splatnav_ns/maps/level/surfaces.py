"""A scene's surfaces as evenly spread oriented points, and the planes among them. No length here assumes metres."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from splatnav_ns.arrays import Array

_MOST_SAMPLES = 150_000
_PATCHES = 12_000
_NEIGHBOURS = 14
_STRAY_RADII = 2.0
_SEEDS = 300
_MOST_PLANES = 40
_FEWEST_PATCHES = 25
_SAME_FACING = np.cos(np.radians(25))
_CONTRAST = 0.4
"""The share of a plane's area by which it must stand out. A slice or a face of a cloud of floaters does not."""
_INDEPENDENT_PATCHES = 4
"""A trained surface is warped rather than noisy, so a plane counts as this many measurements, however large."""
_BUILT_TRUE = np.radians(0.3)
"""How far real floors and walls are from level and plumb."""
_BUILT_SHARE = 0.08
"""A plane with less of the area than this is ever more likely the side of some thing, which may lean."""


@dataclass(frozen=True, eq=False)
class Patches:
    """P small pieces of surface, of about the same size."""

    points: Array
    """Shape (P, 3)."""
    normals: Array
    """Of either sign, shape (P, 3)."""
    areas: Array
    """Shares of the whole, shape (P,). A patch with little in it has less."""
    roughness: Array
    """The spread of its neighbours along the normal, shape (P,)."""
    side: float

    @classmethod
    def of_points(cls, points: Array, normals: Array | None = None, weights: Array | None = None) -> "Patches | None":
        """From points (N, 3) on surfaces, and their normals (N, 3) if known. None if there are too few."""
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        rows = rows[:: max(1, len(rows) // _MOST_SAMPLES)]
        if len(rows) < _FEWEST_PATCHES:
            return None
        distances = np.linalg.norm(points[rows] - np.median(points[rows], axis=0), axis=1)
        radius = float(np.quantile(distances, 0.9))
        if radius == 0:
            return None
        rows = rows[distances <= _STRAY_RADII * radius]
        kept, masses = points[rows].astype(np.float64), np.ones(len(rows)) if weights is None else weights[rows] + 1e-6
        cell_of, side = _cells(kept, radius)
        if cell_of.max() < _FEWEST_PATCHES:
            return None
        mass = np.bincount(cell_of, masses)
        centres = np.column_stack([np.bincount(cell_of, masses * values) for values in kept.T]) / mass[:, None]
        around = centres[KDTree(centres).query(centres, _NEIGHBOURS)[1]]
        around -= around.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around / _NEIGHBOURS)
        facing = axes[:, :, 0]
        if normals is not None:
            given = np.zeros_like(facing)
            given[cell_of] = normals[rows]
            lengths = np.linalg.norm(given, axis=1, keepdims=True)
            np.divide(given, lengths, out=facing, where=np.isfinite(lengths) & (lengths > 0))
        areas = np.minimum(mass, np.median(mass))
        return cls(centres, np.ascontiguousarray(facing), areas / areas.sum(), np.sqrt(variances[:, 0].clip(0)), side)


def _cells(points: Array, radius: float) -> tuple[Array, float]:
    """The cell of each point, and the side of the cells, in a grid where about `_PATCHES` are occupied."""
    side = radius / 60
    while True:
        indices = ((points - points.min(axis=0)) / side).astype(np.int64)
        cell_of = np.unique(indices @ (2**40, 2**20, 1), return_inverse=True)[1]
        if cell_of.max() < _PATCHES:
            return cell_of, side
        side *= 1.1 * (cell_of.max() / _PATCHES) ** 0.5


@dataclass(frozen=True, eq=False)
class Planes:
    """K planes, each fitted to all the patches that lie in it."""

    centres: Array
    """Shape (K, 3)."""
    axes: Array
    """Shape (K, 3, 3). The rows are the normal and two directions within the plane."""
    slack: Array
    """The standard deviation (radians) of the slope along each of those two, shape (K, 2)."""
    areas: Array
    """Shares of all the patches' area, shape (K,)."""

    @property
    def normals(self) -> Array:
        return self.axes[:, 0]

    @classmethod
    def find(cls, patches: Patches | None) -> "Planes":
        """The largest planes: each in turn grows from the patch that most others agree with, and takes them."""
        found = [] if patches is None else list(_peel_planes(patches))
        shapes = ((3,), (3, 3), (2,), ())
        return cls(*(np.reshape([plane[i] for plane in found], (-1, *shape)) for i, shape in enumerate(shapes)))


def _peel_planes(patches: Patches) -> Iterator[tuple[Array, Array, Array, float]]:
    middle = patches.points.mean(axis=0)
    points, normals, areas = patches.points - middle, patches.normals, patches.areas.copy()
    tolerance = max(2 * float(np.quantile(patches.roughness, 0.3)), 0.15 * patches.side)
    smooth = np.flatnonzero(patches.roughness <= max(np.median(patches.roughness), tolerance / 2))
    seeds = np.random.default_rng(0).permutation(smooth)[:_SEEDS]

    def lying_in(normal: Array, centre: Array) -> Array:
        heights = normal @ points.T - (normal * centre).sum(axis=-1, keepdims=True)
        return (np.abs(heights) < tolerance) & (np.abs(normal @ normals.T) > _SAME_FACING)

    agreeing = lying_in(normals[seeds], points[seeds])
    support: Array = agreeing @ areas
    for _ in range(_MOST_PLANES):
        best = int(support.argmax())
        members = agreeing[best] & (areas > 0)
        for _ in range(6):
            if members.sum() < _FEWEST_PATCHES:
                break
            centre = np.average(points[members], axis=0, weights=areas[members])
            variances, axes = np.linalg.eigh(np.cov(points[members].T, aweights=areas[members], bias=True))
            members = lying_in(axes[:, 0], centre) & (areas > 0)
        else:
            spreads = np.sqrt(variances.clip((0.01 * tolerance) ** 2))
            area = float(areas[members].sum())
            leaning = _BUILT_TRUE * max(1.0, _BUILT_SHARE / area)
            slack = np.hypot(spreads[0] / spreads[1:] / _INDEPENDENT_PATCHES**0.5, leaning)
            if _excess((points - centre) @ axes[:, 0] / (2 * tolerance), patches.areas) > _CONTRAST * area:
                yield centre + middle, axes.T, slack, area
            support -= agreeing[:, members] @ areas[members]
            areas[members] = 0
        support[best] = -np.inf


def _excess(heights: Array, areas: Array) -> float:
    """How much more lies in the slab about height 0, of thickness 1, than in slabs near it on the fuller side."""
    slabs = np.histogram(heights, np.arange(-3.5, 4), weights=areas)[0]
    return float(slabs[3] - max(slabs[:3].min(), slabs[4:].min()))
