"""Each kernel of the stereo beside plain NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter, map_coordinates

from splatnav_ns import PinholeCamera, look_at
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.survey.stereo import smoothing
from splatnav_ns.survey.stereo.sweep import UNDECIDED, WORST, GreyPhoto, sweep

CAMERA = PinholeCamera.from_fov(32, 24, 70)


def test_the_sweep():
    rng, depths = np.random.default_rng(0), np.geomspace(0.5, 8, 19)
    greys = [gaussian_filter(rng.uniform(1, 255, (24, 32)), 2).astype(np.uint8) for _ in range(2)]
    ours, theirs = (
        GreyPhoto(CAMERA, look_at((x, 0, x / 3), (0, 3, 0)), g) for x, g in zip((0, 0.3), greys, strict=True)
    )
    costs = sweep(ours, [theirs], depths, *np.empty((2, 12, 16, 19), np.float32))
    pixels = np.moveaxis(np.indices((24, 32))[::-1], 0, -1) + 0.5
    for plane, depth in enumerate(depths):
        points = CAMERA.unproject(pixels, np.full((24, 32), depth))
        there = CAMERA.project(transform_points(invert(theirs.T_map_camera) @ ours.T_map_camera, points)) - 0.5
        warped = map_coordinates(theirs.grey.astype(float), np.moveaxis(there, -1, 0)[::-1], order=1, cval=np.nan)
        a, b = (sliding_window_view(image, (6, 6))[::2, ::2].reshape(10, 14, 36) for image in (ours.grey * 1.0, warped))
        gain = (a.mean(-1) + 8) / (b.mean(-1) + 8)
        covariance = gain * ((a * b).mean(-1) - a.mean(-1) * b.mean(-1))
        cost = 1 - (2 * covariance + 6) / (a.var(-1) + gain**2 * b.var(-1) + 6) + 0.6 * np.abs(1 - gain) / (1 + gain)
        expected = np.where(np.isnan(cost), UNDECIDED, (np.minimum(cost, WORST) + UNDECIDED) / 2)
        np.testing.assert_allclose(costs[1:-1, 1:-1, plane], expected, atol=2e-3)


def test_the_smoothing():
    rng = np.random.default_rng(0)
    costs, grey = rng.random((7, 9, 20), np.float32), rng.integers(100, 130, (7, 9), np.uint8)

    def downwards(costs, grey):
        paths = costs.copy()
        for row in range(1, len(costs)):
            before = np.pad(paths[row - 1] - paths[row - 1].min(-1, keepdims=True), ((0, 0), (1, 1)), constant_values=9)
            jump = 0.9 / (1 + np.abs(grey[row] * 1.0 - grey[row - 1])[:, None] / 12) + 0.06
            paths[row] += np.minimum(
                np.minimum(before[:, 1:-1], jump), np.minimum(before[:, :-2], before[:, 2:]) + 0.06
            )
        return paths

    totals = sum(np.rot90(downwards(np.rot90(costs, k), np.rot90(grey, k)), -k) for k in range(4))
    plane, cost, _ = smoothing.best_planes(costs, grey, np.empty_like(costs))
    np.testing.assert_array_equal(np.rint(plane), totals.argmin(axis=-1))
    np.testing.assert_array_equal(cost, np.take_along_axis(costs, totals.argmin(axis=-1)[..., None], -1)[..., 0])
