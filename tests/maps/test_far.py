"""Maps far from their origin keep their millimetres."""

from dataclasses import replace

import numpy as np
import pytest
from plyfile import PlyData

from splatnav_ns import InputError, load_map, save_map
from splatnav_ns.maps import SeenSpace
from splatnav_ns.maps.calibration import save_calibration
from splatnav_ns.maps.export import in_dataset_frame
from tests.maps import writers
from tests.maps.test_stored_beside import with_codes
from tests.scenes import random_map

UTM, ECEF = np.array([512_345.678, 5_412_345.321, 310.0]), np.array([4_157_222.543, -664_789.307, 4_774_952.099])
SCENE = random_map(300)


def write_far(path, means, **options):
    return writers.write_ply(path, writers.ply_columns(SCENE) | dict(zip("xyz", means.T, strict=True)), **options)


def in_file(path):
    vertices = PlyData.read(str(path))["vertex"]
    return np.column_stack([vertices[name] for name in "xyz"])


@pytest.mark.parametrize("place", [UTM, ECEF])
@pytest.mark.parametrize("options", [{"byte_order": ">"}, {"text": True}])
def test_doubles_in_either_frame(tmp_path, capsys, place, options):
    means = SCENE.means + place
    path = write_far(tmp_path / "a.ply", means, **options)
    if "text" in options:  # Its digits count, whatever type it claims.
        path.write_text(path.read_text().replace("double", "float"))
    for flags, expected in [
        ({}, means),
        ({"up": "+y", "scale": 2.0}, 2 * means[:, [0, 2, 1]] * (1, -1, 1)),
        ({"up": (1, 2, 3), "scale": 0.3048, "frame": "dataset"}, means),
    ]:
        scene = load_map(path, **flags)
        assert np.abs(scene.means).max() < 1000
        np.testing.assert_allclose(scene.frame.to_user(scene.means), expected, atol=2e-4, rtol=0)
    assert not capsys.readouterr().err


def test_a_gltf_node_far_out(tmp_path):
    node = {"mesh": 0, "translation": ECEF.tolist()}
    path = writers.write_gltf(
        tmp_path / "a.glb", writers.gltf_attributes(SCENE), lambda file: file.update(nodes=[node])
    )
    scene = load_map(path)
    np.testing.assert_allclose(scene.frame.to_user(scene.means), SCENE.means + ECEF, atol=1e-4, rtol=0)


def test_a_sog_far_out(tmp_path):
    far = replace(SCENE)
    object.__setattr__(far, "means", SCENE.means + UTM)
    scene = load_map(writers.write_sog(tmp_path / "sog", far))
    np.testing.assert_allclose(scene.frame.to_user(scene.means), far.means, atol=1e-4, rtol=0)


def test_an_offset_in_the_header_is_the_datasets_frame(tmp_path, capsys):
    comments = [f"offset{axis} {value}" for axis, value in zip("xyz", UTM, strict=True)] + ["scalex 1.000", "shifty 0"]
    scene = load_map(write_far(tmp_path / "a.ply", SCENE.means, comments=comments), frame="dataset")
    np.testing.assert_allclose(scene.frame.to_user(scene.means), SCENE.means + UTM, atol=1e-6, rtol=0)
    assert "--frame dataset" in capsys.readouterr().err
    with pytest.raises(InputError, match="scalex 2"):
        load_map(write_far(tmp_path / "a.ply", SCENE.means, comments=["scalex 2"]))


@pytest.mark.parametrize("kind", ["floats", "widened", "splat", "compressed", "glb"])
def test_positions_that_the_file_has_rounded_are_covered(tmp_path, capsys, kind):
    means = SCENE.means + UTM
    rounded, path = replace(SCENE, means=means), tmp_path / "map"
    {
        "floats": lambda: write_far(path, rounded.means),
        "widened": lambda: write_far(path, rounded.means.astype(np.float64)),
        "splat": lambda: writers.write_splat(path, rounded),
        "compressed": lambda: writers.write_compressed_ply(path, rounded),
        "glb": lambda: writers.write_gltf(path, writers.gltf_attributes(rounded)),
    }[kind]()
    scene = load_map(path)
    assert capsys.readouterr().err.count("rounded by up to 0.25") == 1
    directions = np.random.default_rng(0).normal(size=(200, 3))
    reaches = [
        np.sqrt(np.einsum("di,nij,dj->nd", directions, writers.covariances(s), directions)) for s in (scene, SCENE)
    ]
    shortfall = (means - scene.frame.to_user(scene.means)) @ directions.T + reaches[1] - reaches[0]
    assert shortfall.max() < 0.01


def test_large_numbers_in_small_units_are_not_far(tmp_path):
    path = write_far(tmp_path / "a.ply", 1000 * (SCENE.means.astype(np.float64) + 40))
    scene = load_map(path, scale=0.001)
    assert not scene.frame.origin.any()
    np.testing.assert_allclose(scene.means, SCENE.means + 40, atol=1e-5)


def test_the_library_refuses_points_that_were_not_converted(tmp_path):
    frame = load_map(write_far(tmp_path / "a.ply", SCENE.means + UTM)).frame
    frame.require_local("start", frame.from_user(UTM))
    with pytest.raises(InputError, match=r"start must be converted.*from_user"):
        frame.require_local("start", [UTM])


def test_exports_keep_positions_codes_and_seen_space(tmp_path):
    means = SCENE.means + UTM
    scene = with_codes(load_map(write_far(tmp_path / "a.ply", means)))
    seen = SeenSpace.from_cells(np.ones((2, 2, 2)), corner=scene.frame.from_user(UTM), cell=0.05)
    save_map(replace(scene, seen=seen), tmp_path / "b.ply")
    save_calibration(tmp_path / "b.ply", up=(0.1, 0.2, 1.0), scale=2.0)
    save_map(in_dataset_frame(load_map(tmp_path / "b.ply")), tmp_path / "c.ply")
    for name in ("b.ply", "c.ply"):
        np.testing.assert_allclose(in_file(tmp_path / name), means, atol=2e-4, rtol=0)
        again = load_map(tmp_path / name, frame="dataset")
        assert again.semantics is not None
        inside = again.seen.contains(again.frame.from_user(UTM + np.array([[-0.001], [0.001], [0.099], [0.101]])))
        assert inside.tolist() == [False, True, True, False]
