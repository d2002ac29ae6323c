"""Each kernel of the survey beside plain NumPy."""

import numpy as np

from splatnav_ns import PinholeCamera, look_at
from splatnav_ns.geometry.transforms import invert, make_transform, transform_points
from splatnav_ns.survey.agreement import count_votes, span_gaps
from splatnav_ns.survey.depth_map import DepthMap
from splatnav_ns.survey.tally import count_views

CAMERA = PinholeCamera.from_fov(24, 18, 70)


def view_of(depth, pose):
    depth = np.broadcast_to(np.float32(depth), (18, 24)).copy()
    return DepthMap.of(CAMERA, pose, depth, depth)


def seen_from(pose, points):
    """Each point's depth, its pixel's index, and whether it has one."""
    local = transform_points(invert(pose), points)
    x, y = np.moveaxis(np.floor(CAMERA.project(local)).astype(int), -1, 0)
    return (
        local[..., 2],
        (y.clip(0, 17), x.clip(0, 23)),
        (local[..., 2] > 0) & (x >= 0) & (x < 24) & (y >= 0) & (y < 18),
    )


def test_a_plane_is_spanned_exactly_and_never_extended():
    rows, columns = np.indices((18, 24))
    plane = (1 / (0.5 + 0.02 * rows + 0.01 * columns)).astype(np.float32)
    known = plane.copy()
    known[4:12, 5:15] = known[:, 20:] = 0
    np.testing.assert_allclose(span_gaps(known), plane * (columns < 20), rtol=1e-5)


def test_votes():
    rng = np.random.default_rng(0)
    ours = view_of(rng.uniform(2, 2.4, (18, 24)), look_at((0, 0, 0), (0, 2, 0)))
    other = view_of(rng.uniform(2, 2.6, (18, 24)), look_at((0.4, 0, 0.1), (0, 2, 0)))
    z, pixel, shown = seen_from(other.T_map_camera, ours.points(ours.depth))
    agree, through = count_votes(ours, ours.depth, [(other, other.depth)])
    np.testing.assert_array_equal(agree, shown & (np.abs(other.depth[pixel] / z - 1) < 0.03))
    np.testing.assert_array_equal(through, shown & (other.depth[pixel] / z > 1.1))
    assert min(agree.sum(), through.sum()) > 20


def test_the_tally_of_a_wall():
    view, T_map_grid = (
        view_of(2.0, look_at((0.1, 0.2, 0.3), (1, 2, -0.4))),
        make_transform(0.11 * np.eye(3), (-2, -1, -2)),
    )
    tally = count_views([view], T_map_grid, (45, 40, 35), 1.5)
    centres = transform_points(T_map_grid, np.moveaxis(np.indices((45, 40, 35)), 0, -1) + 0.5)
    z, _, shown = seen_from(view.T_map_camera, centres)
    weight = np.minimum((1.5 / z) ** 2, 4) * (shown & (z >= 0.11))
    np.testing.assert_allclose(tally.through, weight * (z < 2 * 0.98 - 0.055), rtol=1e-5)
    np.testing.assert_allclose(tally.hits, weight * (z >= 2 - 0.055) * (z < 2.22), rtol=1e-5)
    np.testing.assert_array_equal(tally.close, tally.through * (z < 1.25 * 1.5))
    assert tally.hits.any() and (tally.close < tally.through).any()
    assert not tally.doubts.any()
