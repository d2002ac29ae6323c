import json
import struct
from contextlib import suppress
from dataclasses import astuple

import cv2
import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.localization import camera_mount, load_calibration
from tests.localization.recordings import Recording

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
FLAT = dict(zip(("width", "height", "fx", "fy", "cx", "cy"), SENSOR, strict=True))
KALIBR = """cam0:
  camera_model: pinhole
  intrinsics: [500, 505, 320, 240.5]
  distortion_model: radtan
  distortion_coeffs: [-0.2, 0.05, 0.001, 0.002]
  resolution: [640, 480]
  rostopic: /front/image_raw
"""
OPENCV_NAMES = "fx=500\nfy=505\ncx=320\ncy=240.5\nk1=-0.2\nk2=0.05\np1=0.001\np2=0.002\n"
ORB_SLAM = '%YAML:1.0\nCamera.type: "PinHole"\nCamera.width: 640\nCamera.height:480\nCamera.newWidth: 320\n' + "".join(
    f"Camera1.{line.replace('=', ': ')}\n" for line in OPENCV_NAMES.split()
)
ZED = f"[LEFT_CAM_VGA]\n{OPENCV_NAMES}\n[RIGHT_CAM_VGA]\n{OPENCV_NAMES.replace('500', '510')}\n[STEREO]\nBaseline=120\n"
REALSENSE = {"width": 640, "height": 480, "fx": 500, "fy": 505, "ppx": 320, "ppy": 240.5, "coeffs": [*LENS, 0]}
LISTING = """ Intrinsic of "{}" / {size}x480 / {{RGB8}}
  Width:      \t{size}
  Height:     \t480
  PPX:        \t320
  PPY:        \t240.5
  Fx:         \t{}
  Fy:         \t505
  Distortion: \tInverse Brown Conrady
  Coeffs:     \t-0.2  \t0.05  \t0.001  \t0.002  \t0
  FOV (deg):  \t65 x 51

"""
RECTIFIED = "projection_matrix: {rows: 3, cols: 4, data: [450, 0, 310, -54, 0, 460, 235, 0, 0, 0, 1, 0]}\n"
TEXTS = {
    "flat-list": json.dumps({**FLAT, "distortion_model": "plumb_bob", "distortion_coefficients": [*LENS, 0]}),
    "flat-nested": json.dumps({**FLAT, "distortion": {"k1": -0.2, "k2": 0.05, "p1": 0.001, "p2": 0.002}}),
    "kalibr": KALIBR,
    "euroc": KALIBR.replace("cam0:", "").replace("radtan", "radial-tangential").replace("_coeffs", "_coefficients"),
    "orb-slam3": ORB_SLAM,
    "orb-slam2": ORB_SLAM.replace("Camera1", "Camera"),
    "realsense": json.dumps({**REALSENSE, "model": "distortion.inverse_brown_conrady"}),
    "realsense-listing": "".join(
        LISTING.format(stream, fx, size=size)
        for stream, fx, size in [("Depth", 1, 640), ("Color", 2, 848), ("Color", 500, 640)]
    ),
    "zed": ZED.replace("VGA", "CUSTOM"),
    "nerfstudio": json.dumps(NERFSTUDIO),
    "per-frame": json.dumps({"frames": [{"file_path": name, **NERFSTUDIO} for name in "ab"]}),
    "ros": ROS,
    "topic-echo": "height: 480\nwidth: 640\nD: [-0.2, 0.05, 0.001, 0.002, 0]\nK: [500,0,320,0,505,240.5,0,0,1]\n---\n",
    "colmap": "# Camera list\n1 OPENCV 640 480 500 505 320.5 241 -0.2 0.05 0.001 0.002\n",
}
BINARY = struct.pack("<QiiQQ8d", 1, 1, 4, *SENSOR, *LENS)


def load(folder, content, name="caméra 1.TXT", size=(640, 480), **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_calibration(folder / name, size=size, **options)


def assert_is_the_camera(calibration):
    assert astuple(calibration.sensor) == SENSOR
    assert calibration.distortion[:4] == LENS and not any(calibration.distortion[4:])
    assert calibration.model == "radial-tangential"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", TEXTS)
def test_every_format_gives_the_same_camera(tmp_path, kind, encoding):
    assert_is_the_camera(load(tmp_path, TEXTS[kind].replace("\n", "\r\n").encode(encoding)))


@pytest.mark.parametrize("name", ["camera.yml", "camera.json", "camera.xml"])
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
        json.dumps({**FLAT, "camera_model": "OPENCV_FISHEYE", "k1": -0.2, "k2": 0.05, "k3": 0.001, "k4": 0.002}),
        json.dumps({**FLAT, "distortion_model": "equidistant", "D": LENS}),
        KALIBR.replace("radtan", "equidistant"),
        ORB_SLAM.replace("PinHole", "KannalaBrandt8").replace("p1", "k3").replace("p2", "k4"),
        json.dumps({**REALSENSE, "model": 5}),
        ZED.replace("p1", "k3").replace("p2", "k4"),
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


def test_open3d_writes_its_matrix_column_by_column(tmp_path):
    intrinsic = {"width": 640, "height": 480, "intrinsic_matrix": [500, 0, 0, 0, 505, 0, 320, 240.5, 1]}
    for content in (intrinsic, {"class_name": "PinholeCameraParameters", "intrinsic": intrinsic}):
        assert astuple(load(tmp_path, json.dumps(content)).camera) == SENSOR


def test_rectified_frames_use_the_projection_matrix_and_are_not_undistorted_again(tmp_path, capsys):
    for options in ({"topic": "/right/image_rect_color"}, {"rectified": True}):
        calibration = load(tmp_path, ROS + RECTIFIED, **options)
        assert astuple(calibration.camera) == (640, 480, 450, 460, 310.5, 235.5) and not any(calibration.distortion)
    for options in ({"topic": "/direct/image_raw"}, {"topic": "/image_rect", "rectified": False}):
        assert_is_the_camera(load(tmp_path, ROS + RECTIFIED, **options))
    with pytest.raises(InputError, match="only raw frames"):
        load(tmp_path, ROS, rectified=True)
    load(tmp_path, KALIBR, topic="/image_rect")
    assert "seems to be rectified" in capsys.readouterr().err


def test_a_region_of_interest_and_binning_move_the_principal_point(tmp_path):
    window = "binning_x: 2\nbinning_y: 2\nroi: {x_offset: 100, y_offset: 40, width: 400, height: 300}"
    assert astuple(load(tmp_path, ROS + window).sensor) == (200, 150, 250, 252.5, 110.25, 100.5)


def test_the_topic_chooses_among_a_rigs_cameras_and_an_unused_extrinsic_is_named(tmp_path, capsys):
    rig = KALIBR + KALIBR.replace("cam0", "cam1").replace("500", "510").replace("front", "rear") + "  T_cam_imu: []"
    assert load(tmp_path, rig).sensor.fx == 500
    assert "cam0 is used" in capsys.readouterr().err
    for text, topic in ((rig, "cam1"), (rig, "/rear/image_raw/compressed"), (ZED, "/zed/right/image_raw")):
        assert load(tmp_path, text, topic=topic).sensor.fx == 510
    assert "t_cam_imu is not taken" in capsys.readouterr().err


def test_a_zed_file_gives_the_mode_of_the_frames_and_its_finer_distortion(tmp_path):
    text = ZED + "[LEFT_CAM_HD]\nfx=700\nfy=700\ncx=640\ncy=360\nk1=-0.1\n[LEFT_DISTO]\nk1=1\nk4=2\nk5=3\nk6=4\np1=0\n"
    calibration = load(tmp_path, text, size=(1280, 720))
    assert astuple(calibration.sensor) == (1280, 720, 700, 700, 640.5, 360.5)
    assert calibration.distortion == (1, 0, 0, 0, 0, 2, 3, 4)


def test_a_missing_size_is_taken_from_the_frames_only_if_the_principal_point_agrees(tmp_path):
    text = ROS.replace("image_width: 640\nimage_height: 480\n", "")
    assert_is_the_camera(load(tmp_path, text))
    with pytest.raises(InputError, match="image_width is missing"):
        load(tmp_path, text, size=(1280, 960))


@pytest.mark.parametrize(
    ("model", "extras", "denominator"),
    [
        ("omni", "0.8", lambda d: 1 + 0.8 * d),
        ("eucm", "0.6, 1.1", lambda d: 0.6 * np.sqrt(1.1 * (d * d - 1) + 1) + 0.4),
        ("ds", "-0.2, 0.6", lambda d: 0.6 * np.sqrt(d * d - 1 + (1 - 0.2 * d) ** 2) + 0.4 * (1 - 0.2 * d)),
    ],
)
def test_kalibrs_wide_lenses_project_as_published(tmp_path, model, extras, denominator):
    text = KALIBR.replace("pinhole", model).replace("[500", f"[{extras}, 500").replace("radtan", "none")
    calibration = load(tmp_path, text.replace("-0.2, 0.05, 0.001, 0.002", ""))
    point = np.array([0.5, -0.3, 1])
    expected = point[:2] / denominator(np.linalg.norm(point)) * SENSOR[2:4] + SENSOR[4:]
    np.testing.assert_allclose(calibration.project(point[None]), [expected])
    assert calibration.rectify(np.ones((480, 640), np.uint8)).all()


@pytest.mark.parametrize("kind", ["ros1", "MCAP"])
def test_a_bag_gives_the_camera_info_beside_the_images(tmp_path, kind):
    bag = Recording(kind)
    K = [500, 0, 320, 0, 505, 240.5, 0, 0, 1]
    left, right = (bag.camera_info(640, 480, [fx, *K[1:]], LENS) for fx in (500, 510))
    topics = {"/left/camera_info": [left] * 2, "/right/camera_info": [right], "/zoom/camera_info": [left, right]}
    path = bag.write(tmp_path, topics)
    assert_is_the_camera(load_calibration(path, topic="left/image_raw/compressed"))
    assert load_calibration(path, topic="/right/image_raw").sensor.fx == 510
    for topic, message in ((None, "Choose the camera with --topic"), ("/zoom/image_raw", "changes within")):
        with pytest.raises(InputError, match=message):
            load_calibration(path, topic=topic)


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
        (json.dumps({**FLAT, "radial_distortion": [0.1, 0.2]}), "radial_distortion seems to describe the lens"),
        (json.dumps({**FLAT, "lens": "wide", "dist_k1": "0.1"}), "dist_k1 seems"),
        (json.dumps({**FLAT, "skew": 3}), "skew seems"),
        (json.dumps({**NERFSTUDIO, "dist_coeffs": [0.1, 0, 0, 0]}), "twice"),
        (json.dumps({**FLAT, "D": [0.1, 0.1, 0.1]}), "3 numbers"),
        (json.dumps({**FLAT, "distortion_model": "equidistant", "k5": 0.1}), "has no k5"),
        (json.dumps({**REALSENSE, "model": "new"}), "RealSense has no"),
        ('{"rectified.0.fx": "975"}', "RealSense Viewer"),
        ("<calibration><f>500</f><cx>3</cx></calibration>", "not OpenCV's"),
        (ROS + "roi: {x_offset: 400, width: 320, height: 240}", "outside"),
        (ROS.replace("500, 0, 320, 0, 505, 240.5, 0, 0, 1", "0, " * 8 + "0"), "not calibrated"),
        (ZED + f"[LEFT_CAM_HD]\n{OPENCV_NAMES}", "ZED file with 2 modes"),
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
    for _ in range(60):
        data = bytearray(original)
        for place in rng.integers(len(data), size=2):
            data[place] = rng.choice([rng.integers(256), *b"09-e[{:,\n "])
        with suppress(InputError):
            camera = load(tmp_path, bytes(data[: rng.choice([len(data), place])]), name).camera
            assert np.isfinite(camera.K).all()
