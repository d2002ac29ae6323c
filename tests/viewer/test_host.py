from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import PinholeCamera, load_map, save_map
from splatnav_ns.geometry.transforms import look_at, make_transform, transform_points
from splatnav_ns.maps import GaussianMap, TrainingView
from splatnav_ns.maps.calibration import MapCalibration, recalibrated
from tests.scenes import box_room, random_map
from tests.viewer.rooms import SEEN_BOX, half_filmed_room
from viewer_panels.host import StillMap
from viewer_panels.overview import FIELD_OF_VIEW, Overview


def test_recalibrating_gives_the_map_that_would_be_loaded(tmp_path):
    save_map(random_map(), tmp_path / "map.ply")
    before, expected = (load_map(tmp_path / "map.ply", up=up, scale=scale) for up, scale in (("-y", 2), ("+x", 0.3)))
    after, T_new_old = recalibrated(before, MapCalibration(scale=0.3, up="+x"))
    for points in (after.means, transform_points(T_new_old, before.means)):
        np.testing.assert_allclose(points, expected.means, atol=1e-5)
    np.testing.assert_allclose(after.frame.T_map_dataset, expected.frame.T_map_dataset, atol=1e-12)


@pytest.mark.parametrize("scale", [0.01, 1, 300])
def test_a_room_of_any_size_and_place_is_cut_open_and_fits_the_viewer(scale):
    room = box_room(spacing=0.1).transformed(make_transform(scale * np.eye(3), scale * np.array([500.0, -20, 30])))
    copy = StillMap(room).copy(MapCalibration())
    assert 1.5 < copy.overview.cut / scale - 30 < 2.3
    assert 1 < np.abs(transform_points(copy.T_viewer_map, room.means)).max() < 20


def test_a_map_with_no_ceiling_is_not_cut():
    room = box_room(spacing=0.1)
    assert Overview.of(room.select(room.means[:, 2] < 2.4)).cut is None
    assert Overview.of(GaussianMap.from_colors([(0, 0, 0)], 0.1)).size > 0


@pytest.mark.parametrize("aspect", [0.5, 2.0])
def test_the_view_from_above_holds_the_whole_map(aspect):
    room = box_room((3.0, 9.0, 2.5), spacing=0.1)
    pose = look_at(*replace(Overview.of(room), cut=None).bird_view(aspect))
    x, y, z = ((room.means - pose[:3, 3]) @ pose[:3, :3]).T
    filled = np.maximum(np.abs(x) / aspect, np.abs(y)) / z / np.tan(np.radians(FIELD_OF_VIEW / 2))
    assert 0.8 < filled.max() < 1


@pytest.mark.parametrize("surveyed", [False, True])
def test_a_trained_map_opens_on_what_was_filmed_and_not_on_the_view_from_its_window(surveyed):
    room, outdoors = half_filmed_room(), random_map(20_000).transformed(make_transform(np.eye(3) * 9, (40, 0, 0)))
    arrays = ("means", "quats", "scales", "opacities", "sh")
    poses = [look_at((1.2, y, 1.3), (1.2 + x, 4 - y, 1.3)) for x in (-3, 0, 3) for y in (1, 3)]
    scene = GaussianMap(
        **{name: np.concatenate([getattr(part, name) for part in (room, outdoors)]) for name in arrays},
        views=tuple(TrainingView(PinholeCamera.from_fov(64, 64, 90), pose) for pose in poses),
        seen=room.seen if surveyed else None,
    )
    overview = Overview.of(scene)
    np.testing.assert_allclose(overview.box, SEEN_BOX if surveyed else [(0, 0, 0), (4, 4, 2.5)], atol=0.3)
    assert overview.surroundings.contains([(0, 2, 1), (1, 2, 0), (6, 2, 1)]).tolist() == [True, True, False]
    assert 1.5 < overview.cut < 2.3 and overview.bird_view(1.0)[0][2] > 3
