import json
import math
from dataclasses import astuple

import numpy as np
import pytest
from PIL import Image

from splatnav_ns import InputError
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.maps.datasets.dataset import pinhole_views
from splatnav_ns.maps.datasets.transforms import read_transforms

INTRINSICS = {"w": 64, "h": 48, "fl_x": 32, "fl_y": 32, "cx": 32, "cy": 24}


def read(folder, top=INTRINSICS, frame=(), encoding="utf-8"):
    """The view of the first of two frames, which alone gets the keys in `frame`."""
    (folder / "images").mkdir(exist_ok=True)
    frames = [{"file_path": f"images/{name}.jpg", "transform_matrix": np.eye(4).tolist()} for name in ("a b", "c")]
    for each in frames:
        Image.new("RGB", (64, 48)).save(folder / each["file_path"])
    frames[0].update(frame)
    (folder / "transforms.json").write_text(json.dumps({**top, "frames": frames}), encoding)
    return read_transforms(folder).views[0]


@pytest.mark.parametrize(
    "name",
    [
        ".\\images\\a b.jpg",
        "./images/a b",
        "Images/A B.JPG",
        "C:\\scans\\hall\\images\\a b.jpg",
        "/gone/rgb/a b.jpg",
        "a b",
    ],
)
def test_paths_from_other_machines(tmp_path, name):
    assert read(tmp_path, frame={"file_path": name}).photo == tmp_path / "images" / "a b.jpg"


def test_a_missing_photo_is_not_replaced_by_its_namesake(tmp_path):
    assert read(tmp_path, frame={"file_path": "alcove/c.jpg"}).photo == tmp_path / "alcove" / "c.jpg"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("top", [{"camera_angle_x": math.pi / 2}, {"x_fov": 90, "w": 64.0, "h": "48"}, {"fl_y": 32}])
def test_what_is_left_out_comes_from_the_photo(tmp_path, top, encoding):
    assert astuple(read(tmp_path, top, encoding=encoding).camera) == pytest.approx(tuple(INTRINSICS.values()))


def test_a_frames_own_values_win(tmp_path):
    top = {**INTRINSICS, "fl_y": 33, "distortion_params": [0.1, 0.2, 0, 0, 0, 0]}
    lens = read(tmp_path, top, {"fl_x": 64, "cx": 30, "k1": 0.3, "camera_model": "OPENCV_FISHEYE"}).lens
    assert astuple(lens)[:3] == ((64, 48, 64, 66, 30, 24), "fisheye", (0.3, 0.2, 0, 0))


@pytest.mark.parametrize(
    ("keys", "model", "coefficients"),
    [
        ({"k1": 0.1, "k4": 0.01}, "brown", (0.1, 0, 0, 0.01, 0, 0)),
        ({"k4": 0.01, "k5": 0, "k6": 0}, "rational", (0, 0, 0, 0, 0, 0.01, *[0] * 8)),
        ({"distortion_coefficients": [0.1, 0, 0.02, 0, 0.03]}, "brown", (0.1, 0, 0.03, 0, 0.02, 0)),
        ({"is_fisheye": True}, "fisheye", (0, 0, 0, 0)),
        ({"camera_model": "OPENCV_FISHEYE", "p1": 0.01}, "thin-prism-fisheye", (0, 0, 0.01, 0, 0, 0, 0, 0)),
        ({"camera_model": "FISHEYE624", "distortion_params": [0] * 11 + [0.01]}, "fisheye624", (*[0] * 11, 0.01)),
    ],
)
def test_lenses(tmp_path, keys, model, coefficients):
    assert astuple(read(tmp_path, {**INTRINSICS, **keys}).lens)[1:3] == (model, coefficients)


def test_a_scaled_camera_keeps_its_place_and_depth_has_its_unit(tmp_path):
    frame = {"transform_matrix": [[2, 0, 0, 1], [0, 2, 0, 2], [0, 0, 2, 3]], "depth_path": "d.png"}
    view = read(tmp_path, {**INTRINSICS, "integer_depth_scale": 0.0002}, frame)
    np.testing.assert_allclose(view.T_map_camera[:3], [[1, 0, 0, 1], [0, -1, 0, 2], [0, 0, -1, 3]])
    assert (view.depth, view.depth_unit) == (tmp_path / "d.png", 0.0002)


def test_the_faces_of_a_panorama_show_what_lies_in_their_directions(tmp_path):
    view = read(tmp_path, {"w": 256, "h": 128, "camera_model": "EQUIRECTANGULAR"})
    up, right = (np.indices((128, 256)) + 0.5 - [[[64]], [[128]]]) * [[[-math.pi / 128]], [[math.pi / 128]]]
    directions = np.dstack([np.sin(right) * np.cos(up), np.sin(up), -np.cos(right) * np.cos(up)])
    Image.fromarray(np.uint8(128 + 127 * directions)).save(view.photo, "PNG")
    faces = pinhole_views(view)
    assert np.abs([face.T_map_camera[:3, 2] for face in faces]).sum(axis=0) == pytest.approx([2, 2, 2])
    for face in faces:
        pixels = np.dstack(np.indices((64, 64))[::-1]) + 0.5
        rays = transform_points(face.T_map_camera, face.camera.unproject(pixels, np.ones((64, 64))))
        np.testing.assert_allclose(
            face.read_photo(), 128 + 127 * rays / np.linalg.norm(rays, axis=2)[..., None], atol=3
        )


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"transform_matrix": np.diag([-1, 1, 1, 1]).tolist()}, "mirrors"),
        ({"transform_matrix": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 2, 3, 1]]}, "row by row"),
        ({"transform_matrix": [[math.inf] * 4] * 4}, "not finite"),
        ({"transform_matrix": None}, "transform_matrix is missing"),
        ({"camera_model": "ORTHOPHOTO"}, "not supported"),
        ({"camera_angle_x": 70}, "radians"),
        ({"fl_x": -1}, "above zero"),
        ({"sk_x": 2.0}, "sk_x seems"),
        ({"ftheta_p1": 0.002}, "ftheta_p1 seems"),
    ],
)
def test_what_cannot_be_used_is_named_with_its_frame(tmp_path, frame, message):
    with pytest.raises(InputError, match=rf"frame 0 \(a b.jpg\).*{message}"):
        read(tmp_path, frame=frame)
