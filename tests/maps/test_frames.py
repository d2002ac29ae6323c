import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import GaussianMap, InputError, load_map, save_map
from splatnav_ns.maps.frame import AXES
from splatnav_ns.maps.harmonics import rotate_sh
from tests.maps.writers import covariances
from tests.scenes import random_map


def gsplat_colors(sh, directions):
    import torch
    from gsplat.cuda._torch_impl import _spherical_harmonics

    degree = round(sh.shape[1] ** 0.5) - 1
    return _spherical_harmonics(degree, torch.tensor(directions).float(), torch.tensor(sh)).numpy()


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_turned_harmonics_show_the_same_colour_from_the_turned_direction(degree):
    sh, rotation = random_map(50, degree=degree).sh, Rotation.from_rotvec((0.4, -1.1, 2.0)).as_matrix()
    directions = np.random.default_rng(1).normal(size=(50, 3))
    turned = gsplat_colors(rotate_sh(rotation, sh), directions @ rotation.T)
    np.testing.assert_allclose(turned, gsplat_colors(sh, directions), atol=1e-5)


@pytest.mark.parametrize("up", AXES)
def test_up_and_scale_move_positions_shapes_and_colours_together(tmp_path, up):
    stored = random_map(30, degree=2)
    save_map(stored, tmp_path / "map.ply")
    scene = load_map(tmp_path / "map.ply", up=up, scale=2.5, frame="dataset")
    heights = float(f"{up[0]}2.5") * stored.means[:, "xyz".index(up[1])]
    np.testing.assert_allclose(scene.means[:, 2], heights, atol=1e-5)
    linear = np.linalg.lstsq(stored.means, scene.means, rcond=None)[0].T
    assert np.linalg.det(linear) == pytest.approx(2.5**3, rel=1e-4)
    np.testing.assert_allclose(covariances(scene), linear @ covariances(stored) @ linear.T, atol=1e-5)
    np.testing.assert_allclose(gsplat_colors(scene.sh, scene.means), gsplat_colors(stored.sh, stored.means), atol=1e-5)
    np.testing.assert_allclose(scene.frame.to_user(scene.means), stored.means, atol=1e-5)
    np.testing.assert_allclose(scene.frame.from_user(stored.means), scene.means, atol=1e-5)
    assert scene.frame.scale_stated and scene.frame.up_stated


@pytest.mark.parametrize(
    "options", [{"up": "w"}, {"scale": 0}, {"scale": float("nan")}, {"scale": 1e300}, {"level": 1}]
)
def test_bad_options(tmp_path, options):
    save_map(random_map(3), tmp_path / "map.ply")
    with pytest.raises(InputError, match=next(iter(options))):
        load_map(tmp_path / "map.ply", **options)


def test_a_map_made_in_code_must_be_finite():
    with pytest.raises(InputError, match="means are not finite"):
        GaussianMap.from_colors([[0, 0, np.nan]], 0.1)
