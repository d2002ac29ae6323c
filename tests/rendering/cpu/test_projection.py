import numpy as np
import pytest
import torch

from splatnav_ns.rendering.cpu import projection
from splatnav_ns.rendering.cpu.projection import HALF_LOG2_E, OPACITY, RADIUS, P, Q, R, View, X, Y
from tests.rendering import reference
from tests.rendering.reference import CAMERA, POSE, cloud, doubles


@pytest.mark.parametrize(("count", "size", "antialiased"), [(5000, 0.02, False), (1003, 0.3, True), (15, 1.0, False)])
def test_splats_are_gsplats(count, size, antialiased):
    gaussians, _ = cloud(count, count, size=size)
    splats, depths = projection.project(gaussians, View.from_pose(CAMERA, POSE, antialiased=antialiased))
    seen = depths > 0
    expected = reference.project(*doubles(gaussians[:3]), torch.tensor(POSE), CAMERA)
    radii, centres, true_depths, conics, dimming = (x.detach().numpy()[seen] for x in expected)

    assert seen.any()
    splats = splats[seen]
    p, q, r = splats[:, [P, Q, R]].T
    np.testing.assert_allclose(depths[seen], true_depths, atol=1e-5)
    np.testing.assert_allclose(splats[:, [X, Y]], centres, rtol=1e-4, atol=1e-3)
    assert np.abs(splats[:, RADIUS] - radii).max() <= 1
    assert np.mean(splats[:, RADIUS] == radii) > 0.99
    errors = np.stack([p * p, p * q, q * q + r * r], axis=1) / HALF_LOG2_E - conics
    assert (np.abs(errors).max(axis=1) < 1e-3 * conics.max(axis=1)).all()
    np.testing.assert_allclose(splats[:, OPACITY], gaussians.opacities[seen] * (dimming if antialiased else 1), 1e-3)


@pytest.mark.parametrize("field", ["means", "quats", "scales", "opacities"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e30, 0.0, -1.0])
def test_wild_values_never_give_tiles_off_the_screen(field, value):
    """The later kernels index by these tiles unchecked, and training can diverge to anything."""
    gaussians, _ = cloud(600, 0)
    array = getattr(gaussians, field).reshape(-1)
    array[np.random.default_rng(1).random(array.size) < 0.5] = value
    view = View.from_pose(CAMERA, POSE)
    splats, depths = projection.project(gaussians, view)
    left, right, top, bottom = splats[depths != 0, projection.LEFT :].T
    assert len(left)
    assert ((left >= 0) & (left < right) & (right <= view.tiles[0])).all()
    assert ((top >= 0) & (top < bottom) & (bottom <= view.tiles[1])).all()
