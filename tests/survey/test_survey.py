from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import look_at
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.transforms import make_transform, transform_pose
from splatnav_ns.survey.carving import carve
from splatnav_ns.survey.depth_map import DepthMap
from splatnav_ns.survey.surfaces import surface_normals, surface_points
from splatnav_ns.survey.survey import survey_photos
from tests.survey.room import CAMERA, POSES, ROOM, clearance, depth_from, film

POINTS = np.random.default_rng(0).uniform(ROOM[0] - 1, ROOM[1] + 1, (100_000, 3))
BEHIND_THE_PANEL = (4.5, 3.3, 1.2)


def in_box(low, high):
    return POINTS[((low < POINTS) & (high > POINTS)).all(axis=1)]


def test_depth_is_right_where_it_is_given_and_absent_from_the_bare_panel(survey):
    truths = [depth_from(pose) for pose in POSES]
    true = np.array([depth.reshape(60, 2, 80, 2).mean(axis=(1, 3)) for depth, _, _ in truths])
    bare = np.array([mask[::2, ::2] for _, _, mask in truths])
    pinned, depth = (np.array([getattr(view, name) for view in survey.depths]) for name in ("pinned", "depth"))
    errors = depth[depth > 0] / true[depth > 0] - 1
    assert (depth[~bare] > 0).mean() > 0.65
    assert np.median(np.abs(errors)) < 0.02
    assert (errors > 0.15).mean() < 0.02
    assert (pinned[bare] > 0).mean() < 0.2


def test_the_open_is_seen_and_no_solid_is(survey):
    seen = survey.carving.seen
    assert seen.contains(in_box((0.8, 1.2, 0.8), (2.6, 2.0, 1.7))).all()
    assert seen.contains([pose[:3, 3] + (0, -0.3, 0) for pose in POSES]).all()
    assert clearance(POINTS[seen.contains(POINTS)]).min() > -seen.cell
    assert not seen.contains(BEHIND_THE_PANEL)


def test_the_fringe_keeps_its_width_when_the_scale_is_stated_later(views, survey):
    T_units_metres = make_transform(np.eye(3) / 4)
    in_units = [replace(view, T_map_camera=transform_pose(T_units_metres, view.T_map_camera)) for view in views]
    seen = survey_photos(in_units, 1.0).carving.seen.transformed(np.linalg.inv(T_units_metres))
    eye = POSES[10][:3, 3]
    assert seen.contains([eye - (0, 0.3, 0), eye - (0, 0.55, 0)]).tolist() == [True, False]
    assert seen.volume == pytest.approx(survey.carving.seen.volume, rel=0.02)


def test_measured_depth_opens_the_space_before_the_bare_panel(tmp_path, survey):
    seen = survey_photos(film(tmp_path, with_depth=True), 1.0).carving.seen
    before_it = in_box((3.6, 2.0, 0.6), (4.7, 2.45, 1.8))
    assert seen.contains(before_it).all()
    assert clearance(POINTS[seen.contains(POINTS)]).min() > -seen.cell
    assert not seen.contains(BEHIND_THE_PANEL)


@pytest.mark.parametrize(("returns", "free"), [(2, True), (3, False)])
def test_a_wire_that_a_sensor_catches_only_now_and_then_is_solid(returns, free):
    walls = np.full((30, 30, 40), 2.0, np.float32)
    walls[:returns, 15, 20] = 1.2
    views = [replace(DepthMap.of(CAMERA.resized(40, 30), POSES[0], wall, wall), measured=True) for wall in walls]
    assert carve(views, 2.0).seen.contains(views[0].points(walls[0])[15, 20]) == free


@pytest.mark.parametrize(("measured", "deepest"), [(False, 3.0), (True, 5.0)])
def test_far_photos_vouch_for_nothing_however_many_they_are(measured, deepest):
    wall = np.full((30, 40), 6.0, np.float32)
    view = replace(DepthMap.of(CAMERA.resized(40, 30), POSES[0], wall, wall), measured=measured)
    seen = carve([view] * 20, 2.5).seen
    depths = np.array([1.0, 3.0, 4.0, 5.0])
    ahead = [view.points(np.full_like(wall, depth))[15, 20] for depth in depths]
    np.testing.assert_array_equal(seen.contains(ahead), depths <= deepest)


def test_depth_in_another_unit_is_named_and_not_used(tmp_path, capsys):
    views = [replace(view, depth_unit=5e-3) for view in film(tmp_path, POSES[:12], with_depth=True)]
    seen = survey_photos(views, 1.0).carving.seen
    assert "--depth-unit-scale-factor" in capsys.readouterr().err
    assert clearance(POINTS[seen.contains(POINTS)]).min() > -seen.cell


def test_turning_on_the_spot_shows_only_where_the_camera_was(tmp_path, capsys):
    eye = np.array([2.5, 1.0, 1.3])
    seen = survey_photos(film(tmp_path, [look_at(eye, (x, 4, 1)) for x in range(6)]), 1.0).carving.seen
    assert "walking sideways" in capsys.readouterr().err
    assert 0.3 < np.linalg.norm(POINTS[seen.contains(POINTS)] - eye, axis=1).max() < 0.5


def test_nothing_is_seen_through_a_mask(views, tmp_path):
    write_image(tmp_path / "mask.png", np.repeat(np.uint8([[0], [255]]), 60, axis=0).repeat(160, axis=1))
    masked = survey_photos([replace(view, mask=tmp_path / "mask.png") for view in views[:10]], 1.0)
    assert not any(view.guess[:30].any() for view in masked.depths)
    assert all(view.depth[30:].any() for view in masked.depths)


def test_surface_points_lie_on_the_surfaces_and_give_the_floors_normal(survey, views):
    (points, _), _ = surface_points(survey, views)
    assert np.quantile(np.abs(clearance(points)), 0.9) < 0.12
    on_the_floor = (points[:, 2] < 0.1) & (np.abs(points[:, 0] - 2.4) < 0.3) & (points[:, 1] < 3.6)
    assert np.median(np.abs(surface_normals(points)[on_the_floor, 2])) > 0.95
