import tracemalloc
import zipfile

import numpy as np
import pytest

from splatnav_ns import InputError, load_map
from tests.maps import writers
from tests.scenes import random_map

WRITERS = {
    "binary.ply": lambda path, scene: writers.write_ply(path, writers.ply_columns(scene)),
    "text.ply": lambda path, scene: writers.write_ply(path, writers.ply_columns(scene), text=True),
    "compressed.ply": writers.write_compressed_ply,
    "map.splat": writers.write_splat,
    "v2.spz": lambda path, scene: writers.write_spz(path, scene, 2),
    "v4.spz": lambda path, scene: writers.write_spz(path, scene, 4),
    "map.sog": lambda path, scene: writers.bundle(path, writers.write_sog(path.parent / "sog", scene)),
    "map.ksplat": lambda path, scene: writers.write_ksplat(path, [scene], 2),
    "map.glb": lambda path, scene: writers.write_gltf(path, writers.gltf_attributes(scene)),
}


def refused_at_once(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load_map(path)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def mutations(data, count, seed=0):
    """Cut, overwritten, grown and renumbered copies of `data`; half of the changes hit its start."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        at = int(rng.integers(min(len(data), rng.choice([64, 700, len(data), len(data)]))))
        patch = [rng.bytes(1), rng.bytes(4), b"\xff\xff\xff\x7f", b"\0" * 4, b"9" * 9, b"-1", b"\n", b"[]"][
            rng.integers(8)
        ]
        yield [data[:at], data[:at] + patch + data[at:], *[data[:at] + patch + data[at + len(patch) :]] * 4][
            rng.integers(6)
        ]


def survives_mutation(file, source, count):
    """Each changed `file` gives a map or our own error. Returns how many gave the error."""
    whole, refusals = file.read_bytes(), 0
    for data in mutations(whole, count):
        file.write_bytes(data)
        try:
            assert np.isfinite(load_map(source).means).all()
        except InputError:
            refusals += 1
    file.write_bytes(whole)
    return refusals


@pytest.mark.parametrize("name", WRITERS)
def test_fuzzed_files(tmp_path, name):
    path = WRITERS[name](tmp_path / name, random_map(6, degree=1))
    assert survives_mutation(path, path, 300) > 0


@pytest.mark.parametrize("version", [1, 2])
def test_fuzzed_sog_folders(tmp_path, version):
    writers.write_sog(tmp_path / "0_0", random_map(6, degree=1), version)
    (tmp_path / "lod-meta.json").write_text('{"filenames": ["0_0/meta.json"], "tree": {"lods": {"0": {"file": 0}}}}')
    for file in sorted(tmp_path.rglob("*.*")):
        assert survives_mutation(file, tmp_path, 150 if file.suffix == ".json" else 20) > 0


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files(tmp_path, name):
    path = WRITERS[name](tmp_path / name, random_map(50))
    path.write_bytes(path.read_bytes()[:-201])
    refused_at_once(path, "truncated")


@pytest.mark.parametrize(("claimed", "message"), [(40_000_000, "truncated"), (4_000_000_000, "above the limit")])
def test_lying_headers(tmp_path, claimed, message):
    scene = random_map(7)
    for name in ("binary.ply", "text.ply", "compressed.ply"):
        path = WRITERS[name](tmp_path / name, scene)
        path.write_bytes(path.read_bytes().replace(b"vertex 7", b"vertex %d" % claimed))
        refused_at_once(path, message)
    for version in (3, 4):
        refused_at_once(writers.write_spz(tmp_path / "map.spz", scene, version, claimed=claimed), message)
    folder = writers.write_sog(tmp_path / "sog", scene)
    writers.edit_json(folder / "meta.json", lambda meta: meta.update(count=claimed))
    refused_at_once(folder, f"claims {claimed:,}")


def test_zip_bomb(tmp_path):
    folder = writers.write_sog(tmp_path / "sog", random_map(7))
    (folder / "means_u.webp").write_bytes(bytes(60_000_000))
    refused_at_once(writers.bundle(tmp_path / "bomb.sog", folder, zipfile.ZIP_DEFLATED), "above the limit")


@pytest.mark.parametrize(
    "name", ["../other/quats.webp", "..\\other\\quats.webp", "{tmp}/other/quats.webp", "link.webp"]
)
def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path, name):
    folder, other = (writers.write_sog(tmp_path / name, random_map(7)) for name in ("sog", "other"))
    (folder / "link.webp").symlink_to(other / "quats.webp")
    writers.edit_json(folder / "meta.json", lambda meta: meta["quats"].update(files=[name.format(tmp=tmp_path)]))
    refused_at_once(folder, "outside its folder")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nend_header\n0\n", "plain point cloud"),
        ("a.ply", "ply\nelement vertex 3\nproperty float x\nelement face 1\nend_header\n", "is a mesh"),
        ("a.OBJ", "v 0 0 0\n", "is a mesh"),
        ("a.pcd", "# .PCD v0.7\n", "is a point cloud"),
        ("meta.lcc", '{"version": "5.0", "guid": "0123456789"}', "LCC splat.*splat-transform"),
        ("a.spx", "spx", "gsbox"),
        ("a.ply", "ply\nelement vertex_0 1\nproperty short x\nend_header\n", "Reduced-3DGS"),
        ("tileset.json", '{"asset": {}, "geometricError": 1, "root": {}}', "3D Tiles"),
        ("transforms.json", '{"camera_angle_x": 1.0, "frames": []}', "not a glTF scene"),
        ("a.ply", "", "is empty"),
        ("a.splat", "<html>Not found</html>" * 32, "not a Gaussian splat"),
        ("a.ply", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_other_things_are_refused_by_name(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    refused_at_once(tmp_path / name, message)


def test_nothing_there(tmp_path):
    refused_at_once(tmp_path / "absent.ply", "no map at")
    refused_at_once(tmp_path, "holds no map")
