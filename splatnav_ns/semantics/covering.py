"""Choosing, from many views of a map, the few that show the most of it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.rendering import Renderer
from splatnav_ns.semantics.clip.cells import cell_keys, cell_size
from splatnav_ns.terminal import progress

_GLIMPSE_HEIGHT = 48
_CELLS_PER_PATCH = 3
_WORTH_OF_ANOTHER_LOOK = 0.6
"""Each good look at a patch leaves this share of its worth for the next."""


def covering_views(renderer: Renderer, views: Sequence[tuple[PinholeCamera, Array]], count: int) -> list[int]:
    """The indices, in order, of `count` of the cameras and poses `views`, chosen greedily.

    The surface is cut into patches. One with many Gaussians is worth more, since that is where the things are, and a
    look counts in full only from near enough.
    """
    if len(views) <= count:
        return list(range(len(views)))
    scene = renderer.scene
    keys = cell_keys(scene.means, _CELLS_PER_PATCH * cell_size(scene))
    _, patch_of, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    rows = []
    for camera, T_map_camera in progress(views, "Choosing views"):
        small = with_height(camera, _GLIMPSE_HEIGHT)
        shown, _, pixels = renderer.lift_visible(small, T_map_camera, np.zeros((small.height, small.width, 1)))
        rows.append(sparse.csr_matrix(np.bincount(patch_of[shown], pixels, len(sizes))))
    looks = sparse.vstack(rows, format="csr")
    if looks.nnz:
        looks.data = -np.expm1(-looks.data / looks.data.mean())
    worth, free = np.sqrt(sizes), np.ones(len(views), bool)
    for _ in range(count):
        best = np.argmax(np.where(free, looks @ worth, -1))
        free[best] = False
        worth[looks[best].indices] *= _WORTH_OF_ANOTHER_LOOK ** looks[best].data
    return np.flatnonzero(~free).tolist()


def with_height(camera: PinholeCamera, height: int) -> PinholeCamera:
    """The same view, `height` pixels tall."""
    return camera.resized(max(round(camera.width * height / camera.height), 1), height)
