from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import GaussianMap, InputError, load_map, save_map
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import SeenSpace

INSIDE, OUTSIDE = np.array([1.25, 2.75, 3.25]), np.array([1.75, 2.75, 3.25])


@pytest.fixture
def stored(tmp_path):
    cells = np.zeros((2, 3, 4), bool)
    cells[0, 1, 0] = True
    scene = GaussianMap.from_colors(np.eye(3), 0.1, np.eye(3))
    save_map(replace(scene, seen=SeenSpace.from_cells(cells, corner=(1, 2, 3), cell=0.5)), tmp_path / "map.ply")
    return tmp_path / "map.ply"


def test_cells_are_where_they_were_put(stored):
    seen = load_map(stored).seen
    assert seen.contains([INSIDE, OUTSIDE, -INSIDE, (1e30, 0, 0)]).tolist() == [True, False, False, False]
    assert seen.box.tolist() == [[1, 2.5, 3], [1.5, 3, 3.5]]
    assert seen.volume == pytest.approx(0.125, rel=1e-12)


def test_it_follows_the_map_through_a_calibration_and_an_export(stored, tmp_path):
    turned = load_map(stored, up="-y", scale=2.0)
    save_map(turned, tmp_path / "turned.ply")
    points = 2 * np.array([INSIDE, OUTSIDE])[:, [0, 2, 1]] * (1, 1, -1)
    for scene in (turned, load_map(tmp_path / "turned.ply")):
        assert scene.seen.contains(points).tolist() == [True, False]


def test_a_damaged_file_stops_the_load_unless_it_is_switched_off(stored):
    (stored.parent / "map.ply.splatnav" / "seen.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match="--no-seen-space"):
        load_map(stored)
    assert load_map(stored, seen_space=False).seen is None


def test_that_of_other_gaussians_is_ignored_with_a_warning(stored, tmp_path, capsys):
    save_map(GaussianMap.from_colors(np.eye(3), 0.1, 0.3), tmp_path / "other.ply")
    (tmp_path / "other.ply").replace(stored)
    assert load_map(stored).seen is None
    assert "survey" in capsys.readouterr().err


def test_the_fringe_narrows_as_the_scale_grows():
    evidence, fringe = np.uint8([[[9, 0, 0, 0]]]), np.array([[[0, 0.3, 0.15, 0]]])
    seen = SeenSpace.with_fringe(evidence, fringe, make_transform(0.1 * np.eye(3)))
    doubled = seen.transformed(make_transform(2 * np.eye(3)))
    assert (seen.evidence.ravel().tolist(), doubled.evidence.ravel().tolist()) == ([9, 1, 1, 0], [9, 1, 0, 0])
    assert (doubled.transformed(make_transform(np.eye(3) / 2)).evidence == seen.evidence).all()
