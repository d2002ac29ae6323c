import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.semantics.clip.compression import fit_basis
from splatnav_ns.semantics.clip.features import CropFeatures


def test_the_basis_is_that_of_an_svd_of_all_features(tmp_path):
    rng = np.random.default_rng(0)
    features = (rng.normal(size=(3, 5, 7, 20)) * 0.7 ** np.arange(20)) @ np.linalg.qr(rng.normal(size=(20, 20)))[0]
    for index, grid in enumerate(features):
        CropFeatures(grid.reshape(-1, 20), np.zeros((35, 4))).save(tmp_path / f"{index}.npz")
    expected = np.linalg.svd(features.reshape(-1, 20))[2][:6]
    np.testing.assert_allclose(np.abs(fit_basis(tmp_path.iterdir(), 6) @ expected.T), np.eye(6), atol=0.01)
    assert fit_basis(tmp_path.iterdir(), 64).shape == (20, 20)


def test_no_images_are_refused():
    with pytest.raises(InputError, match="no images"):
        fit_basis([])
