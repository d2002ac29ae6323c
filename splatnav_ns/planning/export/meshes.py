"""Corridors and collision geometry as triangle meshes, for Blender or MeshLab."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.limits import require_within
from splatnav_ns.planning.plan import Plan

Mesh = tuple[Array, Array]
"""Vertices (V, 3) in metres, and outward-facing triangles (T, 3)."""

_SUFFIXES = (".glb", ".obj", ".ply", ".stl")
_MOST_ELLIPSOIDS = 2_000_000


def corridor_mesh(plan: Plan) -> Mesh:
    """The polytopes in which the robot's position may be."""
    return _joined([polytope.mesh() for polytope in plan.corridor])


def obstacles_mesh(obstacles: Obstacles, *, near: Sequence[Plan] = (), reach: float = 1.0) -> Mesh:
    """The ellipsoids that may be within `reach` (m) of the plans, or all of them. Vertices lie on their surfaces."""
    from scipy.spatial import cKDTree
    from trimesh.creation import icosphere

    centres, axes = obstacles.ellipsoids[:, :3], obstacles.ellipsoids[:, 3:].reshape(-1, 3, 3)
    sizes, chosen = np.linalg.norm(axes, axis=2).max(axis=1), np.ones(len(centres), dtype=bool)
    if near:
        path = np.vstack([plan.trajectory.sample(plan.trajectory.dense_times()).position for plan in near])
        chosen = cKDTree(path).query(centres, eps=0.01)[0] <= reach + sizes
    require_within(chosen.sum(), _MOST_ELLIPSOIDS, "The mesh would hold {} ellipsoids", "Export those near a plan.")
    meshes = []
    for subdivisions, rows in enumerate([chosen & (sizes < reach / 10), chosen & (sizes >= reach / 10)]):
        ball = icosphere(subdivisions)
        vertices = centres[rows, None] + ball.vertices @ axes[rows]
        triangles = ball.faces + len(ball.vertices) * np.arange(len(vertices))[:, None, None]
        meshes.append((vertices.reshape(-1, 3), triangles.reshape(-1, 3)))
    return _joined(meshes)


def save_mesh(mesh: Mesh, path: str | Path, T_file_map: Array | None = None) -> None:
    """Write `mesh` in the format that the suffix of `path` names."""
    import trimesh

    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} does not name a mesh format. End it in one of: {', '.join(_SUFFIXES)}.")
    vertices = mesh[0] if T_file_map is None else transform_points(T_file_map, mesh[0])
    with atomic_path(Path(path)) as temporary:
        trimesh.Trimesh(vertices, mesh[1], process=False).export(temporary)


def _joined(meshes: list[Mesh]) -> Mesh:
    firsts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes[:-1])])
    triangles = [mesh[1] + first for mesh, first in zip(meshes, firsts, strict=True)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(triangles)
