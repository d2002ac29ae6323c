"""Convex polytopes as lists of half-spaces."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points x with `normals @ x <= offsets`."""

    normals: Array
    """Shape (F, 3): unit vectors that point outwards."""
    offsets: Array
    """Shape (F,), in metres."""

    def excess(self, points: ArrayLike) -> Array:
        """How far (m) each of `points` (..., 3) is beyond its worst face: negative inside."""
        return (np.asarray(points) @ self.normals.T - self.offsets).max(axis=-1)

    def mesh(self) -> tuple[Array, Array]:
        """The vertices (V, 3) and the outward-facing triangles (T, 3). A flat polytope is given 1 mm of thickness."""
        from scipy.optimize import linprog
        from scipy.spatial import ConvexHull, HalfspaceIntersection

        # The centre of the largest ball inside, which is the interior point that Qhull starts from.
        ball = linprog(
            [0, 0, 0, -1], np.c_[self.normals, np.ones(len(self.offsets))], self.offsets, bounds=(None, None)
        )
        offsets = self.offsets + (5e-4 if ball.x[3] < 1e-6 else 0.0)
        corners = HalfspaceIntersection(np.c_[self.normals, -offsets], ball.x[:3]).intersections
        hull = ConvexHull(corners, qhull_options="QJ")
        a, b, c = corners[hull.simplices].transpose(1, 0, 2)
        inward = np.einsum("ij,ij->i", np.cross(b - a, c - a), a - ball.x[:3]) < 0
        return corners, np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)

    @property
    def volume(self) -> float:
        """Cubic metres."""
        vertices, triangles = self.mesh()
        return float(np.linalg.det((vertices - vertices.mean(axis=0))[triangles]).sum() / 6)


def stacked(polytopes: Sequence[Polytope]) -> tuple[Array, Array]:
    """All the faces (F, 4) as normal and offset, and where each of the P polytopes' begin, shape (P + 1,)."""
    firsts = np.array([0, *itertools.accumulate(len(polytope.offsets) for polytope in polytopes)])
    faces = np.empty((firsts[-1], 4))
    faces[:, :3] = np.concatenate([polytope.normals for polytope in polytopes])
    faces[:, 3] = np.concatenate([polytope.offsets for polytope in polytopes])
    return faces, firsts
