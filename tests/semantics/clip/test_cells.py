import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from splatnav_ns.maps import GaussianMap
from splatnav_ns.semantics.clip.cells import Cells


def test_codes_are_pooled_by_opaque_area():
    means = [(0.0, 0.0, 0.0), (0.01, 0.01, 0.01), (0.02, 0.02, 0.02), (-1e12, -1, -1), (-5, -5, -5)]
    scales = [(0.01, 0.01, 0.001), (0.02, 0.001, 0.02), (0.01, 0.01, 0.01), (1, 1, 1), (1, 1, 1)]
    cells = Cells.from_map(GaussianMap.from_colors(means, scales, opacities=[1, 0.5, 0, 1, 1]), np.eye(5))
    np.testing.assert_allclose(cells.codes, [(0, 0, 0, 1, 0), (0, 0, 0, 0, 1), (1 / 3, 2 / 3, 0, 0, 0)], atol=1e-5)
    np.testing.assert_allclose(cells.fullness, (1, 1, 0.03 * np.pi), atol=1e-5)


def test_groups_agree_with_brute_force():
    means = np.random.default_rng(0).uniform(-2, 2, (1001, 3))
    cells = Cells.from_map(GaussianMap.from_colors(means, 0.01), np.ones((len(means), 1)))
    chosen = np.arange(0, len(cells.centres), 2)
    blocks = np.floor((cells.centres[chosen] - np.median(means, axis=0).astype(np.float32)) / 0.2)
    count, expected = connected_components(cdist(blocks, blocks, "chebyshev") <= 1)
    groups = cells.groups(chosen)
    assert 20 < count < len(chosen) / 2
    np.testing.assert_array_equal(groups[:, None] == groups, expected[:, None] == expected)
