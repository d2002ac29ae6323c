import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns import InputError, load_map
from splatnav_ns.geometry.transforms import make_transform
from tests.maps import writers
from tests.maps.writers import assert_same_gaussians
from tests.scenes import random_map

SOG = {"position": 1e-4, "turn": 1.0, "size": 0.01, "opacity": 0.004, "color": 0.004}


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("options", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_ply_in_any_encoding_order_and_degree(tmp_path, options, degree):
    scene = random_map(20, degree=degree)
    columns = writers.ply_columns(scene) | {"label": np.arange(20, dtype=np.uint8)}
    columns["x"] = columns["x"].astype(np.float64)
    shuffled = {name: columns[name] for name in np.random.default_rng(0).permutation(list(columns))}
    assert_same_gaussians(load_map(writers.write_ply(tmp_path / "map.ply", shuffled, **options)), scene)


@pytest.mark.parametrize("text", [False, True])
def test_ply_with_windows_line_ends_and_an_accented_comment(tmp_path, text):
    scene = random_map(5)
    path = writers.write_ply(tmp_path / "map.ply", writers.ply_columns(scene), text=text, comments=["salon"])
    header, body = path.read_bytes().split(b"end_header\n")
    header = b"\xef\xbb\xbf" + header.replace(b"salon", "séjour".encode()) + b"end_header\n"
    path.write_bytes(header.replace(b"\n", b"\r\n") + (body.replace(b"\n", b"\r\n") if text else body))
    assert_same_gaussians(load_map(path), scene)


def test_text_ply_with_mixed_line_ends_trailing_spaces_and_blank_lines(tmp_path):
    scene = random_map(5)
    path = writers.write_ply(tmp_path / "map.ply", writers.ply_columns(scene), text=True)
    lines = path.read_bytes().splitlines()
    path.write_bytes(b"".join(line + (b" \r\n", b"\n\n")[index % 2] for index, line in enumerate(lines)))
    assert_same_gaussians(load_map(path), scene)


def test_two_scales_are_discs(tmp_path):
    scene = random_map(10)
    columns = writers.ply_columns(scene)
    del columns["scale_2"]
    found = load_map(writers.write_ply(tmp_path / "discs.ply", columns))
    np.testing.assert_allclose(found.scales[:, :2], scene.scales[:, :2], rtol=1e-5)
    assert ((found.scales[:, 2] > 0) & (found.scales[:, 2] < 1e-6)).all()


def test_ply_with_plain_colours(tmp_path):
    columns = {name: values for name, values in writers.ply_columns(random_map(3)).items() if "f_dc" not in name}
    columns |= {name: np.full(3, value, np.uint8) for name, value in (("red", 255), ("green", 51), ("blue", 0))}
    np.testing.assert_allclose(
        load_map(writers.write_ply(tmp_path / "m.ply", columns)).colors[0], (1, 0.2, 0), atol=1e-6
    )


@pytest.mark.parametrize(("old", "degree"), [(True, 0), (False, 0), (False, 3)])
def test_compressed_ply(tmp_path, old, degree):
    scene = random_map(600, degree=degree)
    found = load_map(writers.write_compressed_ply(tmp_path / "map.ply", scene, old=old))
    assert_same_gaussians(found, scene, position=0.002, turn=0.3, size=0.002, opacity=0.002, color=0.016)


def test_gsplats_compressed_ply_of_degree_0(tmp_path):
    path = writers.write_compressed_ply(tmp_path / "map.ply", random_map(300))
    expected = load_map(path)
    path.write_bytes(path.read_bytes().replace(b"end_header", b"element sh 300\nend_header"))
    assert_same_gaussians(load_map(path), expected)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("level", [0, 1, 2])
def test_ksplat(tmp_path, level, degree):
    scene = random_map(70, degree=degree)
    path = writers.write_ksplat(tmp_path / "scan", [scene.select(slice(32)), scene.select(slice(32, None))], level)
    assert_same_gaussians(load_map(path), scene, position=5e-5, turn=0.1, size=1e-3, opacity=0.002, color=0.007)


def test_splat(tmp_path):
    scene = random_map()
    found = load_map(writers.write_splat(tmp_path / "map.splat", scene))
    assert_same_gaussians(found, scene, turn=1.0, opacity=0.002, color=0.007)


@pytest.mark.parametrize("degree", [0, 3, 4])
@pytest.mark.parametrize("version", [2, 3, 4])
def test_spz(tmp_path, version, degree):
    scene = random_map(degree=degree)
    if version == 2:  # It stores no w, and so is imprecise where w is small.
        scene = scene.select(np.abs(scene.quats[:, 0]) > 0.4)
    found = load_map(writers.write_spz(tmp_path / "map.spz", scene, version))
    turn = 2.0 if version == 2 else 0.3
    assert_same_gaussians(found, scene, position=2e-4, turn=turn, size=0.032, opacity=0.002, color=0.014)


@pytest.mark.parametrize("degree", [0, 1, 3])
@pytest.mark.parametrize("version", [1, 2])
def test_sog_as_folder_manifest_and_bundle(tmp_path, version, degree):
    scene = random_map(300, degree=degree)
    folder = writers.write_sog(tmp_path / "sog", scene, version)
    for path in (folder, folder / "meta.json", writers.bundle(tmp_path / "map.sog", folder)):
        assert_same_gaussians(load_map(path), scene, **SOG)


@pytest.mark.parametrize("indexed", [False, True])
def test_levels_of_detail_are_never_mixed(tmp_path, indexed):
    fine, coarse = random_map(120), random_map(30, seed=1)
    names = ["b", "c", "a"] if indexed else ["2_2", "2_10", "3_0"]
    for name, part in zip(names, [fine.select(slice(70)), fine.select(slice(70, None)), coarse], strict=True):
        writers.write_sog(tmp_path / name, part)
    if indexed:
        leaves = [{"lods": {"0": {"file": 0}, "1": {"file": 2}}}, {"lods": {"0": {"file": 1}, "1": {"file": 2}}}]
        index = {"filenames": [f"{name}/meta.json" for name in names], "tree": {"children": leaves}}
        (tmp_path / "lod-meta.json").write_text(json.dumps(index))
    assert_same_gaussians(load_map(tmp_path), fine, **SOG)
    assert_same_gaussians(load_map(tmp_path, level=1), coarse, **SOG)
    with pytest.raises(InputError, match="from 0 to 1"):
        load_map(tmp_path, level=2)
    (tmp_path / names[1] / "meta.json").unlink()
    with pytest.raises(InputError, match="is missing"):
        load_map(tmp_path)


def test_values_that_are_not_finite_are_reported_and_obstacles_kept_where_possible(tmp_path, capsys):
    scene = random_map(10)
    columns = writers.ply_columns(scene)
    columns["x"][0] = columns["rot_1"][2] = columns["opacity"][3] = columns["f_dc_0"][4] = np.nan
    columns["scale_0"][1] = columns["opacity"][5] = np.inf
    found = load_map(writers.write_ply(tmp_path / "map.ply", columns))
    assert (len(found), found.dropped, found.repaired) == (8, 2, 3)
    assert "Dropped 2 of the 10" in capsys.readouterr().err
    np.testing.assert_allclose(found.scales[0], scene.scales[2].max(), rtol=1e-5)
    assert found.opacities[1] == found.opacities[3] == 1


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("adobe_sanity.spz", 10),
        ("angel.sog", 71_359),
        ("extra_property.ply", 4_721),
        ("guitar.compressed.ply", 90_854),
        ("inria_train_1000.ply", 1_000),
        ("plant.splat", 113_648),
        *((f"splat_transform_minimal{suffix}", 4) for suffix in ("-v2.spz", "-v3.spz", "-v4.spz", ".splat")),
    ],
)
def test_real_files_are_recognized_by_content(data_dir, tmp_path, name, count):
    assert len(load_map(shutil.copy(data_dir / "formats" / name, tmp_path / "scan de l'été.BIN"))) == count


def test_the_same_gaussians_from_three_real_writers(data_dir):
    ply, splat, spz = (
        load_map(data_dir / "formats" / f"metalsplatter_train3.{end}") for end in ("ply", "splat", "spz")
    )
    assert_same_gaussians(splat, replace(ply, sh=ply.sh[:, :1]), turn=2.0, opacity=0.004, color=0.014)
    turned_back = spz.transformed(make_transform(np.diag([1.0, -1.0, -1.0])))
    covariances = [writers.covariances(scene) for scene in (turned_back, ply)]
    for found, expected in zip(*covariances, strict=True):
        assert np.linalg.norm(found - expected) < 0.08 * np.linalg.norm(expected)
    np.testing.assert_allclose(turned_back.means, ply.means, atol=2e-4)


def test_a_real_floor_is_made_of_level_discs(flat):
    assert len(flat) == 746_973
    ordered = np.sort(flat.scales, axis=1)
    floor = flat.select((np.abs(flat.means[:, 2] + 0.7) < 0.1) & (ordered[:, 1] > 10 * ordered[:, 0]))
    normals = np.linalg.eigh(writers.covariances(floor))[1][:, :, 0]
    assert np.median(np.abs(normals[:, 2])) > 0.9
