import json
import struct
from contextlib import suppress
from dataclasses import astuple

import cv2
import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.localization import camera_mount, load_calibration

SENSOR = (640, 480, 500.0, 505.0, 320.5, 241.0)
LENS = (-0.2, 0.05, 0.001, 0.002)
NERFSTUDIO = dict(zip(("w", "h", "fl_x", "fl_y", "cx", "cy", "k1", "k2", "p1", "p2"), SENSOR + LENS, strict=True))
ROS = """image_width: 640
image_height: 480
camera_name: front
camera_matrix: {rows: 3, cols: 3, data: [500, 0, 320, 0, 505, 240.5, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.2, 0.05, 1e-3, 2e-3, 0]}
"""
TEXTS = {
    "nerfstudio": json.dumps(NERFSTUDIO),
    "per-frame": json.dumps({"frames": [{"file_path": name, **NERFSTUDIO} for name in "ab"]}),
    "ros": ROS,
    "topic-echo": "height: 480\nwidth: 640\nD: [-0.2, 0.05, 0.001, 0.002, 0]\nK: [500,0,320,0,505,240.5,0,0,1]\n---\n",
    "colmap": "# Camera list\n1 OPENCV 640 480 500 505 320.5 241 -0.2 0.05 0.001 0.002\n",
}
BINARY = struct.pack("<QiiQQ8d", 1, 1, 4, *SENSOR, *LENS)


def load(folder, content, name="caméra 1.TXT"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_calibration(folder / name)


def assert_is_the_camera(calibration):
    assert astuple(calibration.sensor) == SENSOR
    assert calibration.distortion[:4] == LENS and not any(calibration.distortion[4:])
    assert calibration.model == "radial-tangential"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", TEXTS)
def test_every_format_gives_the_same_camera(tmp_path, kind, encoding):
    assert_is_the_camera(load(tmp_path, TEXTS[kind].replace("\n", "\r\n").encode(encoding)))


@pytest.mark.parametrize("name", ["camera.yml", "camera.json"])
def test_reads_what_opencv_writes(tmp_path, name):
    storage = cv2.FileStorage(str(tmp_path / name), cv2.FILE_STORAGE_WRITE)
    storage.write("image_width", 640)
    storage.write("image_height", 480)
    storage.write("camera_matrix", np.array([[500, 0, 320], [0, 505, 240.5], [0, 0, 1]]))
    storage.write("distortion_coefficients", np.array([[*LENS, 0]]).T)
    storage.release()
    assert_is_the_camera(load_calibration(tmp_path / name))


def test_colmaps_binary_file_agrees_with_the_transforms_made_from_it(data_dir, tmp_path):
    assert_is_the_camera(load(tmp_path, BINARY, "cameras.bin"))
    capture = data_dir / "captures" / "room"
    binary, transforms = load_calibration(capture / "sparse" / "0"), load_calibration(capture)
    np.testing.assert_allclose(astuple(binary.sensor), astuple(transforms.sensor), rtol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({**NERFSTUDIO, "camera_model": "OPENCV_FISHEYE", "k3": 0.001, "k4": 0.002}),
        ROS.replace("plumb_bob", "equidistant"),
        TEXTS["colmap"].replace("OPENCV", "OPENCV_FISHEYE"),
    ],
)
def test_fisheyes_are_recognized(tmp_path, text):
    calibration = load(tmp_path, text)
    assert (calibration.model, calibration.distortion) == ("fisheye", LENS)


def test_reads_the_mount_in_either_form(tmp_path):
    expected = camera_mount((0.1, 0, -0.02), (0, 15, 0))
    for extra in ("mount: {position: [0.1, 0, -0.02], pitch: 15}", f"T_body_camera: {expected.tolist()}"):
        np.testing.assert_allclose(load(tmp_path, ROS + extra).T_body_camera, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a calibration"),
        ('{"w": 640, "h": 480}', "fl_x is missing"),
        (json.dumps({**NERFSTUDIO, "fl_x": "wide"}), "fl_x is not a finite number"),
        (json.dumps({**NERFSTUDIO, "fl_x": -1}), "above zero"),
        (json.dumps({**NERFSTUDIO, "w": 1e9}), "limit"),
        (json.dumps({**NERFSTUDIO, "k4": 0.1}), "OPENCV_FISHEYE"),
        (json.dumps({**NERFSTUDIO, "camera_model": "EQUIRECTANGULAR"}), "not supported"),
        (json.dumps({**NERFSTUDIO, "frames": [{"fl_x": 1}, {"fl_x": 2}]}), "different intrinsics"),
        (ROS.replace("240.5", "240,5"), "9 finite numbers"),
        (ROS.replace("500, 0, 320, 0, 505, 240.5, 0, 0", "500, 0, 0, 0, 505, 0, 320, 240"), "row by row"),
        (ROS + "mount: {tilt: 3}", "position, roll"),
        (ROS + "x: !!python/object/apply:print [1]", "line 7"),
        (TEXTS["colmap"] + "2 PINHOLE 640 480 1 1 1 1", "2 cameras"),
        ("1 PINHOLE 640 480 500", "line 1.*fx, fy, cx, cy"),
    ],
)
def test_a_bad_file_gets_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize("kind", [*TEXTS, "binary"])
def test_a_mutated_file_gives_a_camera_or_our_error(tmp_path, kind):
    rng = np.random.default_rng(0)
    original, name = (BINARY, "cameras.bin") if kind == "binary" else (TEXTS[kind].encode(), "camera")
    for _ in range(150):
        data = bytearray(original)
        for place in rng.integers(len(data), size=2):
            data[place] = rng.choice([rng.integers(256), *b"09-e[{:,\n "])
        with suppress(InputError):
            camera = load(tmp_path, bytes(data[: rng.choice([len(data), place])]), name).camera
            assert np.isfinite(camera.K).all()
