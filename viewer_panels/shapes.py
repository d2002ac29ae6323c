"""Meshes and dotted lines of the things that the planner makes."""

import itertools

import numpy as np

from splatnav_ns.arrays import Array

_MOST_DOTS = 30_000


def dotted(starts: Array, ends: Array, spacing: float) -> Array:
    """Points (M, 3) along the segments from `starts` to `ends`, shape (N, 3), about `spacing` apart."""
    lengths = np.linalg.norm(ends - starts, axis=1)
    counts = 1 + (lengths / max(spacing, lengths.sum() / _MOST_DOTS)).astype(int)
    segment = np.repeat(np.arange(len(starts)), counts)
    share = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
    return starts[segment] + share[:, None] * (ends - starts)[segment]


def box_outline(box: Array) -> Array:
    """A walk, shape (16, 3), along all edges of a box, shape (2, 3)."""
    corners = np.array(list(itertools.product(*box.T)))
    return corners[[0, 1, 3, 2, 0, 4, 5, 1, 5, 7, 3, 7, 6, 2, 6, 4]]


def sharp_edges(vertices: Array, faces: Array) -> Array:
    """The ends, shape (2, E, 3), of those edges of a closed mesh at which it bends."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    edges = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1), axis=-1).reshape(-1, 2)
    one, other = np.lexsort(edges.T).reshape(-1, 2).T  # Each edge belongs to two triangles.
    bends = np.abs(np.sum(normals[one // 3] * normals[other // 3], axis=1)) < 1 - 1e-4
    return vertices[edges[one[bends]].T]
