import numpy as np

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.rendering.cpu.projection import LEFT, View, project
from splatnav_ns.rendering.cpu.tiling import sort_into_tiles
from tests.rendering.reference import POSE, cloud


def test_each_tile_lists_its_splats_nearest_first_with_ties_in_order():
    view = View.from_pose(PinholeCamera.from_fov(150, 90, 90), POSE)
    splats, depths = project(cloud(3000, 0, size=0.03)[0], view)
    depths[::2] = np.ceil(depths[::2])
    tiling = sort_into_tiles(splats, depths, view.tiles)

    order = np.argsort(depths, kind="stable")[(depths == 0).sum() :]
    np.testing.assert_array_equal(tiling.ids, order)
    np.testing.assert_array_equal(tiling.splats, splats[order])
    left, right, top, bottom = splats[order, LEFT:].T
    for tile, (y, x) in enumerate(np.ndindex(view.tiles[::-1])):
        inside = (left <= x) & (x < right) & (top <= y) & (y < bottom)
        np.testing.assert_array_equal(tiling.members[slice(*tiling.starts[tile : tile + 2])], np.flatnonzero(inside))
