"""Whatever in a file changes the geometry is used, or named."""

import gzip
import re
import struct

import numpy as np
import pytest
from plyfile import PlyData

from splatnav_ns import InputError, load_map, save_map
from tests.maps import writers
from tests.maps.formats.test_bad_maps import WRITERS
from tests.scenes import random_map

SCENE = random_map(30)
COLUMNS = writers.ply_columns(SCENE)
ONES = np.ones(30, np.float32)


@pytest.mark.parametrize("name", WRITERS)
def test_plain_files_load_without_a_word(tmp_path, capsys, name):
    assert not load_map(WRITERS[name](tmp_path / name, SCENE)).antialiased
    assert not capsys.readouterr().err


def test_mip_splattings_filter_widens_and_dims(tmp_path):
    found = load_map(writers.write_ply(tmp_path / "a.ply", COLUMNS | {"filter_3D": 0.06 * ONES}))
    before = writers.covariances(SCENE)
    after = before + 0.06**2 * np.eye(3)
    np.testing.assert_allclose(writers.covariances(found), after, atol=1e-7)
    dimming = np.sqrt(np.linalg.det(before) / np.linalg.det(after))
    np.testing.assert_allclose(found.opacities, SCENE.opacities * dimming, rtol=1e-3)
    assert found.antialiased


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({f"scale_{i}": SCENE.scales[:, i] for i in range(3)}, "do not look like logarithms"),
        ({"opacity": SCENE.opacities}, "do not look like logits"),
        ({"stretch": ONES}, "Ignored in .*: stretch"),
    ],
)
def test_suspect_values_and_unknown_properties_are_named(tmp_path, capsys, columns, message):
    found = load_map(writers.write_ply(tmp_path / "a.ply", COLUMNS | columns))
    assert (found.scales >= 0.999 * SCENE.scales).all()
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)


def test_millimetres_labels_and_unused_properties_are_not_suspect(tmp_path, capsys):
    scene = random_map(300).transformed(np.diag([5000.0, 5000.0, 5000.0, 1.0]))
    columns = writers.ply_columns(scene) | {"label": scene.opacities, "nx": scene.opacities, "state": np.zeros(300)}
    load_map(writers.write_ply(tmp_path / "a.ply", columns))
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "message"),
    [("motion_0", "time"), ("scale_t", "time"), ("f_offset_0", "Scaffold"), ("scale_3", "not 3D"), ("shape", "not 3D")],
)
def test_other_models_are_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=f"{message}.*{name}"):
        load_map(writers.write_ply(tmp_path / "a.ply", COLUMNS | {name: ONES}))


def test_quantized_values_in_a_plain_ply_are_refused(tmp_path):
    with pytest.raises(InputError, match="scale_0 as whole numbers"):
        load_map(writers.write_ply(tmp_path / "a.ply", COLUMNS | {"scale_0": ONES.astype(np.uint8)}))


def test_further_elements(tmp_path, capsys):
    def load(name, columns):
        PlyData([writers.element("vertex", COLUMNS), writers.element(name, columns)]).write(str(tmp_path / "a.ply"))
        return load_map(tmp_path / "a.ply")

    with pytest.raises(InputError, match="30 rows of `background`"):
        load("background", COLUMNS)
    load("intrinsic", {"intrinsic": ONES})
    assert not capsys.readouterr().err
    load("pose", {"matrix": ONES})
    assert ": pose." in capsys.readouterr().err


@pytest.mark.parametrize("name", ["binary.ply", "text.ply", "compressed.ply"])
def test_a_ply_header_that_counts_too_few(tmp_path, name):
    path = WRITERS[name](tmp_path / name, SCENE)
    whole = path.read_bytes()
    path.write_bytes(whole + b"\r\n\n")
    assert len(load_map(path)) == 30
    path.write_bytes(whole.replace(b"vertex 30", b"vertex 29"))
    with pytest.raises(InputError, match="left over"):
        load_map(path)


@pytest.mark.parametrize("name", ["binary.ply", "text.ply", "v2.spz", "v4.spz", "map.ksplat", "map.glb"])
def test_two_files_joined_end_to_end(tmp_path, name):
    path = WRITERS[name](tmp_path / name, SCENE)
    path.write_bytes(2 * path.read_bytes())
    with pytest.raises(InputError, match="left over"):
        load_map(path)


def test_a_sog_that_counts_too_few_has_unknown_keys_or_lacks_a_chunk(tmp_path, capsys):
    for name in ("0_0", "0_2"):
        writers.write_sog(tmp_path / name, SCENE)
    writers.edit_json(tmp_path / "0_2/meta.json", lambda meta: meta.update(transform=[2], model="antialiased"))
    assert load_map(tmp_path).antialiased
    gap, key = capsys.readouterr().err.splitlines()
    assert "without a gap" in gap and ": transform." in key
    writers.edit_json(tmp_path / "0_2/meta.json", lambda meta: meta.update(count=20))
    with pytest.raises(InputError, match="more Gaussians than the 20"):
        load_map(tmp_path)


@pytest.mark.parametrize(
    ("comment", "expected"),
    [("SplatRenderMode: mip", True), ("postshot.anti_aliasing=1", True), ("postshot.anti_aliasing=0", False)],
)
def test_antialiasing_is_read_and_exported(tmp_path, comment, expected):
    save_map(load_map(writers.write_ply(tmp_path / "a.ply", COLUMNS, comments=[comment])), tmp_path / "b.ply")
    assert load_map(tmp_path / "b.ply").antialiased == expected


def test_spz_flags_and_extensions(tmp_path):
    whole = gzip.decompress(writers.write_spz(tmp_path / "a.spz", SCENE, 3).read_bytes())

    def load(flags, *record):
        records = struct.pack(f"<{len(record)}I", *record)
        (tmp_path / "a.spz").write_bytes(gzip.compress(whole[:14] + bytes([flags]) + whole[15:] + records))
        return load_map(tmp_path / "a.spz")

    assert load(1).antialiased and len(load(2, 0xADBE0003, 4, 6)) == 30
    for arguments, message in [
        ((0x80,), "flags 0x80"),
        ((2, 0xADBE0003, 4, 8), "left-handed"),
        ((2, 7, 0), "0x00000007"),
    ]:
        with pytest.raises(InputError, match=message):
            load(*arguments)
