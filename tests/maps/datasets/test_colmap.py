import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from splatnav_ns import InputError
from splatnav_ns.maps.datasets.colmap import find_model, read_colmap
from splatnav_ns.maps.datasets.colmap_files import read_cameras
from tests.maps.formats.test_bad_maps import mutations

FULL = "300 310 322 238"
# In the order of their numbers, with the pixel at which pycolmap 4.2.1 sees the point (0.7, -0.5, 1).
MODELS = [
    ("SIMPLE_PINHOLE", "300 322 238", (532.0, 88.0)),
    ("PINHOLE", FULL, (532.0, 83.0)),
    ("SIMPLE_RADIAL", "300 322 238 -0.05", (524.23, 93.55)),
    ("RADIAL", "300 322 238 -0.05 0.02", (526.5299, 91.9072)),
    ("OPENCV", f"{FULL} -0.05 0.02 0.002 -0.003", (524.5619, 88.4572)),
    ("OPENCV_FISHEYE", f"{FULL} -0.05 0.02 -0.004 0.003", (491.8759, 112.6154)),
    ("FULL_OPENCV", f"{FULL} -0.05 0.02 0.002 -0.003 -0.004 0.003 -0.002 0.001", (523.9096, 88.9387)),
    ("FOV", f"{FULL} 0.9", (510.0827, 99.177)),
    ("SIMPLE_RADIAL_FISHEYE", "300 322 238 -0.05", (491.0479, 117.2515)),
    ("RADIAL_FISHEYE", "300 322 238 -0.05 0.02", (491.9313, 116.6205)),
    ("THIN_PRISM_FISHEYE", f"{FULL} -0.05 0.02 0.002 -0.003 -0.004 0.003 0.004 -0.005", (491.1393, 112.8015)),
    (
        "RAD_TAN_THIN_PRISM_FISHEYE",
        f"{FULL} -0.05 0.02 -0.004 0.003 -0.002 0.001 0.002 -0.003 0.004 -0.001 0.003 0.002",
        (493.4655, 112.1788),
    ),
    ("SIMPLE_DIVISION", "300 322 238 -0.05", (524.7568, 93.1737)),
    ("DIVISION", f"{FULL} -0.05", (524.7568, 88.3462)),
    ("SIMPLE_FISHEYE", "300 322 238", (495.424, 114.1257)),
    ("FISHEYE", FULL, (495.424, 109.9966)),
    ("EUCM", f"{FULL} 0.6 1.1", (495.8254, 109.7003)),
    ("EQUIRECTANGULAR", "640 480", (382.208, 180.6006)),
]
TEXT = {
    "cameras.txt": b"# Cameras\n7 PINHOLE 64 48 50 50 32 24\n",
    "images.txt": "2 1 0 0 0 0 0 -5000000.001 7 left\\été 2.jpg\n\n1 0 1 0 0 1 2 3 7 a 1 2\n1.5 2.5 -1\n".encode(),
    "points3D.txt": b"1 5000000.001 2 3 10 20 30 0.5 1 0\n",
}
BINARY = {
    "cameras.bin": struct.pack("<QIIQQ4d", 1, 7, 1, 64, 48, 50, 50, 32, 24),
    "images.bin": struct.pack("<QI7dI", 2, 2, 1, 0, 0, 0, 0, 0, -5000000.001, 7)
    + "left/été 2.jpg\0".encode()
    + struct.pack("<QI7dI6sQ2dq", 0, 1, 0, 1, 0, 0, 1, 2, 3, 7, b"a 1 2", 1, 1.5, 2.5, -1),
    "points3D.bin": struct.pack("<QQ3d3BdQ2I", 1, 1, 5000000.001, 2, 3, 10, 20, 30, 0.5, 1, 1, 0),
}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def test_every_lens_model_projects_as_colmap_does(tmp_path):
    text, binary = "", struct.pack("<Q", len(MODELS))
    for number, (model, parameters, _) in enumerate(MODELS):
        values = [float(value) for value in parameters.split()]
        text += f"{number} {model} 640 480 {parameters}\n"
        binary += struct.pack(f"<IIQQ{len(values)}d", number, number, 640, 480, *values)
    write(tmp_path, {"cameras.txt": text.encode("utf-16"), "cameras.bin": binary})
    for path in tmp_path.iterdir():
        pixels = [lens.project(np.array([0.7, -0.5, 1])) for lens in read_cameras(path).values()]
        np.testing.assert_allclose(pixels, [pixel for _, _, pixel in MODELS], rtol=0, atol=1e-4)


@pytest.mark.parametrize("files", [TEXT, BINARY])
def test_names_poses_points_and_masks(tmp_path, files):
    others = ("images/a 1 2.PNG", "images/Left/été 2.jpg", "masks/a 1 2.png", "masks/left/été 2.jpg.png")
    write(tmp_path, {**files, **dict.fromkeys(others, b"")})
    dataset = read_colmap(tmp_path, Path(), masks=Path("masks"))
    assert [view.photo for view in dataset.views] + [view.mask for view in dataset.views] == [
        tmp_path / name for name in others
    ]
    assert [view.T_map_camera[:3, 3].tolist() for view in dataset.views] == [[-1, 2, 3], [0, 0, 5000000.001]]
    assert [part.tolist() for part in dataset.read_points()] == [[[5000000.001, 2, 3]], [[10, 20, 30]]]


def test_the_largest_of_several_models_is_found(tmp_path):
    write(tmp_path / "sparse/0", {**TEXT, "images.txt": TEXT["images.txt"].split(b"\n")[0]})
    write(tmp_path / "sparse/1", BINARY)
    assert (find_model(tmp_path).name, find_model(tmp_path, largest=False).name) == ("1", "0")


@pytest.mark.parametrize("files", [TEXT, BINARY])
def test_a_mutated_model_gives_views_or_our_error(tmp_path, files):
    for name, content in files.items():
        for mutated in mutations(content, 40):
            write(tmp_path, {**files, name: mutated})
            with suppress(InputError):
                dataset = read_colmap(tmp_path, Path())
                dataset.read_points()
                assert np.isfinite([view.T_map_camera for view in dataset.views]).all()
