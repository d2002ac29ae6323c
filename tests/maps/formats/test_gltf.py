import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns import InputError, load_map
from splatnav_ns.geometry.transforms import make_transform
from tests.maps.writers import C0, assert_same_gaussians, covariances, gltf_attributes, write_gltf
from tests.scenes import random_map

KHR = "KHR_gaussian_splatting"
SCENE = random_map(30, degree=1)


def primitive(document):
    return document["meshes"][0]["primitives"][0]


@pytest.mark.parametrize("degree", [0, 3])
@pytest.mark.parametrize(("name", "inline"), [("a.glb", False), ("a.gltf", False), ("a.gltf", True)])
def test_each_container_is_recognized_by_content(tmp_path, name, inline, degree):
    scene = random_map(20, degree=degree)
    path = write_gltf(tmp_path / name, gltf_attributes(scene), inline=inline)
    assert_same_gaussians(load_map(path.rename(tmp_path / "scan")), scene)


def test_nested_nodes_and_instances(tmp_path):
    turn = Rotation.from_rotvec((0.3, -1.0, 0.5))
    T_outer = make_transform(Rotation.from_rotvec((2.0, 0.1, 0.0)).as_matrix(), (1, 2, 3))
    nodes = [
        {"matrix": T_outer.T.ravel().tolist(), "children": [1, 2]},
        {"mesh": 0, "rotation": turn.as_quat().tolist(), "scale": [2, 2, 2], "translation": [0, 5, 0]},
        {"mesh": 0},
        {"mesh": 0, "name": "not in the scene"},
    ]
    found = load_map(write_gltf(tmp_path / "a.glb", gltf_attributes(SCENE), lambda file: file.update(nodes=nodes)))
    T_inner = make_transform(2 * turn.as_matrix(), (0, 5, 0))
    assert_same_gaussians(found.select(slice(30)), SCENE.transformed(T_outer @ T_inner))
    assert_same_gaussians(found.select(slice(30, None)), SCENE.transformed(T_outer))


@pytest.mark.parametrize("linear", [np.diag([1.0, 3.0, 0.5]), np.diag([-2.0, 2.0, 2.0]), np.triu(np.ones((3, 3)))])
def test_nodes_that_stretch_mirror_or_shear(tmp_path, linear):
    node = {"mesh": 0, "matrix": make_transform(linear).T.ravel().tolist()}
    found = load_map(write_gltf(tmp_path / "a.glb", gltf_attributes(SCENE), lambda file: file.update(nodes=[node])))
    np.testing.assert_allclose(found.means, SCENE.means @ linear.T, atol=1e-5)
    np.testing.assert_allclose(covariances(found), linear @ covariances(SCENE) @ linear.T, atol=1e-6)


def test_quantized_attributes(tmp_path):
    attributes = gltf_attributes(SCENE)
    for name, dtype in (("ROTATION", np.int16), ("SCALE", np.uint16), ("OPACITY", np.uint8)):
        attributes[f"{KHR}:{name}"] = np.rint(attributes[f"{KHR}:{name}"] * np.iinfo(dtype).max).astype(dtype)
    found = load_map(write_gltf(tmp_path / "a.glb", attributes))
    assert_same_gaussians(found, SCENE, turn=0.01, size=0.002, opacity=0.002)


def test_sparse_values_replace_the_stored_ones(tmp_path):
    def change(file):
        file["buffers"].append({"uri": "sparse.bin", "byteLength": 16})
        file["bufferViews"].append({"buffer": 1, "byteLength": 16})
        indices, values = {"bufferView": 1, "componentType": 5125}, {"bufferView": 1, "byteOffset": 4}
        file["accessors"][0]["sparse"] = {"count": 1, "indices": indices, "values": values}

    (tmp_path / "sparse.bin").write_bytes(np.uint32(7).tobytes() + np.float32([9, 8, 7]).tobytes())
    found = load_map(write_gltf(tmp_path / "a.glb", gltf_attributes(SCENE), change))
    assert found.means[7].tolist() == [9, 8, 7] and (found.means[8:] == SCENE.means[8:]).all()


def test_the_layouts_of_drafts(tmp_path, capsys):
    scene = random_map(20)
    rgba = np.column_stack([scene.colors, scene.opacities])
    early = {"POSITION": scene.means, "COLOR_0": rgba, "_ROTATION": np.roll(scene.quats, -1, 1), "_SCALE": scene.scales}
    assert_same_gaussians(load_map(write_gltf(tmp_path / "a.glb", early)), scene)
    logarithms = gltf_attributes(scene) | {f"{KHR}:SCALE": np.log(scene.scales)}
    assert_same_gaussians(load_map(write_gltf(tmp_path / "b.glb", logarithms)), scene)
    assert "read as logarithms" in capsys.readouterr().err


def test_linear_colours_become_srgb(tmp_path):
    attributes = gltf_attributes(SCENE) | {f"{KHR}:SH_DEGREE_0_COEF_0": np.full((30, 3), (0.2140 - 0.5) / C0, "f4")}
    linear = {"kernel": "ellipse", "colorSpace": "lin_rec709_display"}
    path = write_gltf(tmp_path / "a.glb", attributes, lambda file: primitive(file).update(extensions={KHR: linear}))
    np.testing.assert_allclose(load_map(path).colors, 0.5, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: primitive(file).update(attributes={"POSITION": 0}, extensions={}, mode=4), "is a mesh"),
        (lambda file: file["meshes"][0]["primitives"].append({"attributes": {"POSITION": 0}}), "beside its Gaussians"),
        (lambda file: primitive(file)["extensions"][KHR].update(extensions={f"{KHR}_compression_spz_2": {}}), "spz_2"),
        (lambda file: file.update(extensionsRequired=["EXT_meshopt_compression"]), "meshopt"),
        (lambda file: file["nodes"][0].update(extensions={"EXT_mesh_gpu_instancing": {}}), "instancing"),
        (lambda file: file.update(animations=[{"channels": [{"target": {"node": 0}}]}]), "animation"),
        (lambda file: primitive(file)["extensions"][KHR].update(kernel="beta"), "kernel 'beta'"),
        (lambda file: primitive(file)["attributes"].pop(f"{KHR}:SCALE"), "lack the attribute SCALE"),
        (lambda file: file["nodes"][0].update(children=[0]), "not a tree"),
        (lambda file: file["accessors"][0].update(count=10), "wrong shape"),
        (lambda file: file["accessors"][0].update(count=4_000_000_000), "above the limit"),
        (lambda file: file["buffers"][0].update(uri="../other.bin"), "outside its folder"),
        (lambda file: file["buffers"][0].update(uri="gone.bin"), "gone.bin is missing"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load_map(write_gltf(tmp_path / "a.glb", gltf_attributes(SCENE), change))
