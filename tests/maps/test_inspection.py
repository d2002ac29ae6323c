import numpy as np
import pytest

from splatnav_ns import GaussianMap, load_map, save_map
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.maps import MapFrame
from splatnav_ns.maps.frame import AXES
from splatnav_ns.maps.inspection import inspect_map
from tests.scenes import box_room


def room_with(means, scales):
    room = box_room()
    scales = np.broadcast_to(scales, np.shape(means))
    return GaussianMap.from_colors(np.concatenate([means, room.means]), np.concatenate([scales, room.scales]))


def test_strays_floaters_and_giants_are_told_apart():
    found = inspect_map(room_with([[200, 0, 0], [2, -90, 1], [2, 2, 1.25], [1, 1, 0]], [[0.01], [0.01], [0.01], [1.5]]))
    assert [np.flatnonzero(mask).tolist() for mask in (found.strays, found.floaters, found.oversized)] == [
        [0, 1],
        [2],
        [3],
    ]
    np.testing.assert_allclose(found.bounds, [[0, 0, 0], [4, 4, 2.5]], atol=1e-5)


@pytest.mark.parametrize("up", AXES)
def test_likely_up_of_a_furnished_room(tmp_path, up):
    room = room_with(np.random.default_rng(0).uniform((1, 1, 0), (2, 3, 0.7), (3000, 3)), 0.02)
    save_map(room.transformed(invert(MapFrame(up=up).T_map_file)), tmp_path / "map.ply")
    assert inspect_map(load_map(tmp_path / "map.ply", up="+x")).likely_up == up


@pytest.mark.parametrize(
    ("name", "up"), [("scenes/flat", "+z"), ("formats/plant.splat", "-y"), ("formats/flowers_sog", "-y")]
)
def test_likely_up_of_real_scans(data_dir, name, up):
    assert inspect_map(load_map(data_dir / name)).likely_up == up
