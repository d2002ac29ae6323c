"""Ellipsoids as meshes, and outlines as single walks, since viser draws a line in one piece."""

import itertools
from collections import defaultdict

import numpy as np
from trimesh.creation import icosphere

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform


def ellipsoids_mesh(centres: Array, axes: Array) -> tuple[Array, Array]:
    """Vertices and faces for ellipsoids at `centres` (N, 3), whose semi-axes are the columns of `axes` (N, 3, 3)."""
    ball = icosphere(2)
    vertices = centres[:, None] + ball.vertices @ axes.transpose(0, 2, 1)
    faces = ball.faces + len(ball.vertices) * np.arange(len(vertices))[:, None, None]
    return vertices.reshape(-1, 3), faces.reshape(-1, 3)


def level_pose(position: Array, yaw: float) -> Array:
    """`T_map_body` of a level robot."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return make_transform([(cos, -sin, 0), (sin, cos, 0), (0, 0, 1)], position)


def box_outline(box: Array) -> Array:
    """A walk, shape (16, 3), along all edges of a box, shape (2, 3)."""
    corners = np.array(list(itertools.product(*box.T)))
    return corners[[0, 1, 3, 2, 0, 4, 5, 1, 5, 7, 3, 7, 6, 2, 6, 4]]


def edge_walk(vertices: Array, faces: Array) -> Array:
    """A walk, shape (M, 3), along each edge of a closed convex mesh at which it bends, and back."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    edges = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1), axis=-1).reshape(-1, 2)
    one, other = np.lexsort(edges.T).reshape(-1, 2).T  # Each edge belongs to two triangles.
    sharp = edges[one[np.sum(normals[one // 3] * normals[other // 3], axis=1) < 1 - 1e-6]]
    unwalked: defaultdict[int, set[int]] = defaultdict(set)
    for first, second in sharp.tolist():
        unwalked[first].add(second)
        unwalked[second].add(first)
    walk, way_back = [], [int(sharp[0, 0])]
    while way_back:
        walk.append(here := way_back[-1])
        if unwalked[here]:
            way_back.append(unwalked[here].pop())
            unwalked[way_back[-1]].remove(here)
        else:
            way_back.pop()
    return vertices[walk]
