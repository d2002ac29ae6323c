"""Calibration and codes: what is stored beside a map, and when it is believed."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import InputError, load_map, save_map
from splatnav_ns.maps import SemanticCodes
from splatnav_ns.maps.calibration import save_calibration
from tests.maps import writers
from tests.scenes import random_map


def with_codes(scene):
    codes = np.random.default_rng(0).normal(size=(len(scene), 4)).astype(np.float32)
    return replace(scene, semantics=SemanticCodes(codes, np.eye(4, 8, dtype=np.float32), "a model", np.ones(8)))


def test_calibration_is_kept_piece_by_piece_and_flags_override_it(tmp_path):
    path = tmp_path / "map.ply"
    save_map(random_map(), path)
    assert not (load_map(path).frame.scale_stated or load_map(path).frame.up_stated)
    save_calibration(path, scale=2.0)
    assert load_map(path).frame.scale_stated and not load_map(path).frame.up_stated
    save_calibration(path, up="-y")
    assert (load_map(path).frame.scale, load_map(path).frame.up) == (2.0, "-y")
    assert load_map(path, scale=3.0).frame.scale == 3.0


def test_what_was_stored_for_another_scan_is_ignored(tmp_path, capsys):
    path = tmp_path / "map.ply"
    save_map(with_codes(random_map()), path)
    save_calibration(path, scale=2.0, up="+z")
    writers.write_ply(path, writers.ply_columns(random_map(seed=1)))
    scene = load_map(path)
    assert not scene.frame.scale_stated and scene.semantics is None
    assert capsys.readouterr().err.count("is ignored") == 2


def test_a_read_only_folder_is_left_alone(tmp_path):
    folder = writers.write_sog(tmp_path / "sog", random_map())
    before = sorted(folder.iterdir())
    folder.chmod(0o555)
    save_calibration(folder, scale=2.0)
    assert sorted(folder.iterdir()) == before
    assert load_map(folder / "meta.json").frame.scale == 2.0


def test_a_newer_format_is_refused(tmp_path):
    save_map(random_map(), tmp_path / "map.ply")
    writers.edit_json(save_calibration(tmp_path / "map.ply", scale=2.0), lambda stored: stored.update(version=2))
    with pytest.raises(InputError, match="Upgrade"):
        load_map(tmp_path / "map.ply")


def test_export_keeps_gaussians_codes_and_what_was_stated(tmp_path):
    save_map(with_codes(random_map(degree=3)), tmp_path / "first.ply")
    scene = load_map(tmp_path / "first.ply", up="-y", scale=2.0)
    save_map(scene, tmp_path / "out" / "second.ply")
    again = load_map(shutil.move(tmp_path / "out", tmp_path / "moved") / "second.ply")
    writers.assert_same_gaussians(again, scene)
    assert again.frame.scale_stated and again.frame.up_stated
    np.testing.assert_allclose(again.semantics.codes, with_codes(scene).semantics.codes, atol=2e-3)
    assert again.semantics.model == "a model"
