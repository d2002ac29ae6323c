"""All that a scene says about its vertical, gathered once."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import quats_to_matrices
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.level.edges import Edges
from splatnav_ns.maps.level.surfaces import Patches, Planes

_MOST_CAMERAS = 300
_MOST_CENTRES = 150_000
_MOST_SHAPES = 30_000
_FLAT, _LONG = 3.0, 4.0
"""By what factor a disc is thinner than it is wide, and a needle longer."""


@dataclass(frozen=True, eq=False)
class Clues:
    patches: Patches | None
    planes: Planes
    edges: Edges
    poses: Array
    """`T_map_camera` of the training views, shape (V, 4, 4)."""
    discs: Array
    """The normals of flat Gaussians, shape (D, 3)."""
    needles: Array
    """The directions of long ones, shape (L, 3)."""

    @classmethod
    def gather(cls, scene: GaussianMap, points: Array | None = None, normals: Array | None = None) -> "Clues":
        """`points` on the surfaces, shape (N, 3), with or without `normals`, stand in for the Gaussians' centres."""
        patches = None if points is None else Patches.of_points(points, normals)
        if patches is None:
            rows = slice(None, None, len(scene) // _MOST_CENTRES + 1)
            patches = Patches.of_points(scene.means[rows], weights=scene.opacities[rows])
        views = scene.views[:: len(scene.views) // _MOST_CAMERAS + 1]
        poses = np.reshape([view.T_map_camera for view in views], (-1, 4, 4))
        return cls(patches, Planes.find(patches), Edges.find(scene.views), poses, *_discs_and_needles(scene))


def _discs_and_needles(scene: GaussianMap) -> tuple[Array, Array]:
    rows = slice(None, None, len(scene) // _MOST_SHAPES + 1)
    order = scene.scales[rows].argsort(axis=1)
    thin, middle, long = np.take_along_axis(scene.scales[rows], order, axis=1).T
    axes = np.take_along_axis(quats_to_matrices(scene.quats[rows]), order[:, None], axis=2)
    return axes[middle > _FLAT * thin, :, 0], axes[long > _LONG * middle, :, 2]
