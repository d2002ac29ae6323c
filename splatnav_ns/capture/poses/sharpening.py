"""Finding each point again in every shot that shows it, to a fraction of a pixel.

A feature in a blurred frame is a pixel or so off, and is seldom found in more than a few. Over a long walk, that lets
the scale drift by several percent. Once there are poses, a patch of one shot can be warped to look as it should in
the others, which places it better and follows it further.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Shot
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.files.images import read_image
from splatnav_ns.localization.matching import patches
from splatnav_ns.localization.matching.flow import to_grey
from splatnav_ns.localization.photos.building import surface_normals
from splatnav_ns.terminal import progress

_SAMPLES_ACROSS = 640
"""Patches are cut as from a picture of this size."""
_FURTHER = 5
"""A point is looked for in this many shots to each side of its patch's."""
_CORRELATION = 0.85
_FEW = 100
"""A shot in which fewer patches are found keeps its features too."""


def sharpen(model: Model, shots: Sequence[Shot], workspace: Workspace) -> Model:
    """The same poses and points, with better sightings."""

    def blurs(row: int) -> Array:
        return patches.blur_stack(to_grey(read_image(workspace.images / shots[model.shots[row]].name)))

    counts, rows = np.bincount(model.seen), range(len(model.shots))
    middles = np.argsort(model.seen, kind="stable")[np.cumsum(counts) - counts + counts // 2]
    homes = model.seen_by[middles]
    strides = np.maximum(model.lenses[model.lens_of, :2].max(axis=1) / _SAMPLES_ACROSS, 1)
    templates = np.empty((patches.SIZE, patches.SIZE, len(counts)), np.float32)
    for row in progress(rows, "Cutting patches"):
        centres = model.pixels[middles[homes == row]]
        templates[..., homes == row] = patches.cut_upright(blurs(row), centres, strides[row], patches.SIZE)

    frames, found = _patch_frames(model, homes, strides), []
    for row in progress(rows, "Following patches"):
        own = model.seen_by == row
        seen, pixels = model.seen[own], model.pixels[own]
        sought = np.union1d(seen, np.flatnonzero(np.abs(homes - row) <= _FURTHER))
        expected = model.project(row, frames[sought])
        expected += _readout_shift(pixels, model.project(row, model.points[seen]), expected[:, :1])
        inside = ((expected > 0) & (expected < model.lenses[model.lens_of[row], :2])).all(axis=(1, 2))
        spots, matched = _find(templates[..., sought[inside]], blurs(row), expected[inside])
        points = sought[inside][matched]
        kept = ~np.isin(seen, points) & (len(points) < _FEW)
        found.append((np.append(points, seen[kept]), np.vstack([spots[matched], pixels[kept]])))
    seen_by = np.repeat(rows, [len(points) for points, _ in found])
    seen, pixels = map(np.concatenate, zip(*found, strict=True))
    return replace(model, seen_by=seen_by, seen=seen, pixels=pixels).with_sightings(np.bincount(seen)[seen] >= 3)


def _patch_frames(model: Model, homes: Array, strides: Array) -> Array:
    """(L, 3, 3) each point, and where its patch's next samples rightwards and downwards lie on its surface."""
    eyes, axes = model.eyes[homes], model.poses[homes, :3, :3].swapaxes(1, 2)
    rays, normals = model.points - eyes, surface_normals(model.points, eyes)
    steps = np.sum(rays * axes[:, 2], axis=1) * (strides / model.lenses[model.lens_of, 2])[homes]
    beside = rays[:, None] + steps[:, None, None] * axes[:, :2]
    reaches = (rays[:, None] @ normals[..., None]) / (beside @ normals[..., None])
    return np.concatenate([model.points[:, None], eyes[:, None] + reaches * beside], axis=1)


def _readout_shift(pixels: Array, projected: Array, places: Array) -> Array:
    """How far things at `places` (..., 2) are from their projections, going by the shot's `pixels` (N, 2)."""
    known = np.isfinite(projected).all(axis=1)
    terms = np.column_stack([projected[known], np.ones(known.sum())])
    field = np.linalg.lstsq(terms, (pixels - projected)[known], rcond=None)[0]
    return places @ field[:2] + field[2]


def _find(templates: Array, blurs: Array, expected: Array) -> tuple[Array, Array]:
    """The pixels (N, 2) of patches whose frames are `expected` (N, 3, 2), and whether each was found."""
    spots, steps = expected[:, 0], (expected[:, 1:] - expected[:, :1]).swapaxes(1, 2)
    # A peak between two samples is placed with a bias, so the second search starts on it.
    for reach in (3, 1):
        windows = patches.cut(blurs, spots, steps, patches.SIZE + 2 * reach)
        shifts, correlations = patches.locate(np.ascontiguousarray(templates), windows)
        spots = spots + (steps @ shifts[..., None])[..., 0]
    return spots, correlations > _CORRELATION
