import cv2
import numpy as np
from scipy.ndimage import map_coordinates

from splatnav_ns.localization.matching import patches

GREY = cv2.resize(
    np.random.default_rng(0).integers(0, 256, (30, 40), np.uint8), (160, 120), interpolation=cv2.INTER_CUBIC
)
BLURS = patches.blur_stack(GREY)
CENTRES = np.random.default_rng(1).uniform(30, 90, (20, 2))


def test_cuts_as_scipy_interpolates():
    step, grid = np.array([[1.8, -0.7], [0.5, 2.1]]), np.mgrid[-2:3, -2:3][::-1]
    x, y = np.einsum("ab,bij->aij", step, grid)[..., None] + CENTRES.T[:, None, None] - 0.5
    expected = map_coordinates(BLURS[1].astype(float), (y, x), order=1) - 128
    np.testing.assert_allclose(patches.cut(BLURS, CENTRES, np.tile(step, (20, 1, 1)), 5), expected, atol=0.01)


def test_correlates_as_numpy_does():
    templates, windows = patches.cut_upright(BLURS, CENTRES, 2.0, 11), patches.cut_upright(BLURS, CENTRES + 1, 2.0, 15)
    expected = [np.corrcoef(templates[..., n].ravel(), windows[1:12, 3:14, n].ravel())[0, 1] for n in range(20)]
    np.testing.assert_allclose(patches.correlate(templates, windows)[1, 3], expected, atol=0.005)


def test_locates_to_a_fraction_of_a_sample_whatever_the_exposure():
    windows = 0.5 * patches.cut_upright(BLURS, CENTRES - (2.7, -1.3), 1.0, 21) + 20
    shifts, correlations = patches.locate(patches.cut_upright(BLURS, CENTRES, 1.0, 11), windows.astype(np.float32))
    assert correlations.min() > 0.9 and np.abs(shifts - (2.7, -1.3)).max() < 0.25


def test_a_straight_edge_has_no_place():
    edge = patches.blur_stack(np.tile(np.uint8(200) * (np.arange(160) > 60), (120, 1)))
    templates, windows = (patches.cut_upright(edge, np.array([[60.0, 60.0]]), 1.0, size) for size in (11, 17))
    assert patches.locate(templates, windows)[1] == 0
