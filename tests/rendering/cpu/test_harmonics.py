import numpy as np
import pytest
import torch

from splatnav_ns.rendering.cpu.harmonics import Harmonics, shade
from splatnav_ns.rendering.cpu.projection import View
from tests.rendering.reference import CAMERA, POSE, cloud, doubles, sh_colors


@pytest.mark.parametrize(("terms", "degree"), [(1, 0), (4, 1), (9, 2), (16, 3), (16, 1), (25, 3)])
def test_colours_are_gsplats(terms, degree):
    gaussians, sh = cloud(101, degree, terms=terms)
    ids, depths = np.random.default_rng(0).permutation(101)[:77], np.arange(101, dtype=np.float32)
    harmonics = Harmonics.up_to(sh[:, 0].copy(), sh[:, 1:].copy(), degree)
    shaded = shade(harmonics, gaussians.means, depths, ids, View.from_pose(CAMERA, POSE).eye)
    expected = sh_colors(*doubles([sh, gaussians.means]), torch.tensor(POSE), degree).detach().numpy()
    np.testing.assert_allclose(shaded, np.column_stack([expected, depths])[ids], atol=1e-5)
