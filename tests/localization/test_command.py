import json
from itertools import islice

import cv2
import numpy as np
import pytest

from splatnav_ns.cli.localize.command import Localize
from splatnav_ns.cli.runner import run
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.transforms import invert, make_transform, pose_error, transform_pose
from splatnav_ns.localization import Localizer, camera_mount, read_tum, write_tum
from splatnav_ns.localization.sources import ImageFiles
from splatnav_ns.maps import load_map, save_map
from tests.localization.recordings import Recording
from tests.localization.rooms import CAMERA, photo_of, pose_at

POSES = [pose_at((1.5 + 0.015 * frame, 1.6, 1.2), 30 + frame) for frame in range(5)]
INTRINSICS = {"w": 640, "h": 480, "fl_x": 2 * CAMERA.fx, "fl_y": 2 * CAMERA.fy, "cx": 320, "cy": 240}


@pytest.fixture(scope="module")
def map_path(tmp_path_factory, room):
    path = tmp_path_factory.mktemp("map") / "room.ply"
    save_map(room, path)
    return path


@pytest.fixture
def inputs(tmp_path, monkeypatch, world, map_path):
    """The flags for five frames, at half the calibration's size, in the current folder."""
    monkeypatch.chdir(tmp_path)
    for number, pose in enumerate(POSES):
        write_image(tmp_path / "frames" / f"{number + 8}.png", photo_of(world, pose, seed=number))
    (tmp_path / "camera.json").write_text(json.dumps(INTRINSICS))
    write_tum("guess.tum", [(0, pose_at((1.6, 1.5, 1.2), 45))])
    return ["--map", str(map_path), "--frames", "frames", "--camera", "camera.json", "--output", "out/poses.tum"]


def assert_poses(stamps, poses, metres=0.015):
    written = read_tum("out/poses.tum")
    np.testing.assert_allclose(written.stamps, stamps)
    errors = np.array([pose_error(*pair) for pair in zip(written.poses, poses, strict=True)])
    assert (errors < (metres, 0.3)).all(), errors


def test_localizes_a_folder_with_no_guess_and_reports_the_bad_frames(inputs, tmp_path, map_path, run_command):
    _ = Localizer(load_map(map_path), CAMERA).index  # A small one, which the command finds beside the map.
    (tmp_path / "frames" / "9.png").write_bytes(b"corrupt")
    write_image(tmp_path / "frames" / "10.png", np.zeros((240, 320), np.uint8))
    write_image(tmp_path / "frames" / "13.png", np.zeros((240, 240), np.uint8))
    said = run_command("ns-splatnav-localize", *inputs).stderr
    assert_poses([0, 3, 4], [POSES[0], *POSES[3:]])
    report = json.loads((tmp_path / "out" / "poses.json").read_text())
    assert [frame["status"].split(":")[0] for frame in report["frames"]] == [
        "ok",
        "skipped",
        "too dark",
        "ok",
        "ok",
        "skipped",
    ]
    assert report["setup_seconds"] > 0 and report["frames"][0]["seconds"] > 0 and report["frames"][0]["inliers"] > 50
    assert "3 of 6" in said and "9.png" in said and "aspect ratio" in said


def test_independent_photos_use_their_own_guesses(inputs, tmp_path):
    write_tum("guess.tum", [(0, POSES[1]), (1, pose_at((2, 2, 1), 215)), (2, POSES[0])])
    run(Localize, [*inputs, "--initial-poses", "guess.tum", "--independent", "--max-frames", "3"])
    assert_poses([0, 2], [POSES[0], POSES[2]])


def test_filters_a_video_from_a_fisheye_with_body_poses_and_odometry(inputs, tmp_path, world):
    wide = CAMERA.from_fov(800, 600, 120)
    offsets = (np.stack(np.meshgrid(np.arange(320), np.arange(240)), axis=-1) + 0.5 - (160, 120)) / 220
    theta = np.linalg.norm(offsets, axis=-1, keepdims=True)
    source = (offsets * np.tan(theta) / theta * wide.fx + (399.5, 299.5)).astype(np.float32)
    writer = cv2.VideoWriter("clip.avi", cv2.VideoWriter.fourcc(*"MJPG"), 25, (320, 240))
    for pose in POSES:
        writer.write(cv2.remap(photo_of(world, pose, wide), source, None, cv2.INTER_LINEAR)[..., ::-1].copy())
    writer.release()
    (tmp_path / "cameras.txt").write_text("1 OPENCV_FISHEYE 320 240 220 220 160 120 0 0 0 0")
    stamps, bodies = np.arange(5) / 25, np.array(POSES) @ invert(camera_mount((0.2, 0, 0.1), (0, 20, 0)))
    write_tum("guess.tum", [(0, bodies[3])])
    write_tum("odometry.tum", zip(stamps, pose_at((9, 9, 9), 77) @ bodies, strict=True))
    flags = "--frames clip.avi --camera cameras.txt --initial-poses guess.tum --odometry odometry.tum"
    mount = "--body --mount 0.2 0 0.1 0 20 0"
    run(Localize, [*inputs, *flags.split(), *mount.split()])
    assert_poses(stamps, bodies)


def test_poses_can_be_in_the_files_own_frame(inputs, room):
    T_file_map = make_transform(4 * np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]))
    save_map(room.transformed(T_file_map), "turned.ply")
    write_tum("guess.tum", [(0, transform_pose(T_file_map, POSES[4]))])
    run(
        Localize,
        [
            *inputs,
            *[
                "--map",
                "turned.ply",
                "--up",
                "-y",
                "--scale",
                "0.25",
                "--frame",
                "dataset",
                "--initial-poses",
                "guess.tum",
            ],
        ],
    )
    assert_poses(range(5), [transform_pose(T_file_map, pose) for pose in POSES], metres=0.06)


def test_depth_images_arrive_in_metres_and_tracking_takes_over(inputs, tmp_path, monkeypatch):
    depths = []

    def register(self, image, depth):
        depths.append(depth)
        return self.localize(image, POSES[0])

    monkeypatch.setattr(Localizer, "localize_with_depth", register)
    for number in range(5):
        write_image(tmp_path / "depth" / f"{number}.png", np.full((120, 160), 2500, np.uint16))
    run(Localize, [*inputs, "--depth", "depth"])
    assert_poses(range(5), POSES)
    np.testing.assert_allclose(depths, np.full((1, 240, 320), 2.5))


def test_a_bag_of_rectified_12_bit_frames_brings_its_own_calibration(inputs, tmp_path, world):
    bag, grey = Recording("ros1"), cv2.cvtColor(photo_of(world, POSES[0]), cv2.COLOR_RGB2GRAY).astype("<u2") * 16
    P = np.column_stack([CAMERA.K - [[0, 0, 0.5], [0, 0, 0.5], [0, 0, 0]], np.zeros(3)])
    topics = {
        "/cam/image_rect": [bag.message("Image", 7, 240, 320, "16UC1", 0, 640, grey.view(np.uint8).ravel())],
        "/cam/camera_info": [bag.camera_info(320, 240, P[:, :3] * [[1.2], [1.2], [1]], (-0.2, 0.02, 0, 0, 0), P)],
    }
    write_tum("guess.tum", [(7.5, pose_at((1.6, 1.5, 1.2), 35))])
    flags = [*inputs[:2], *inputs[-2:], "--frames", str(bag.write(tmp_path, topics)), "--initial-poses", "guess.tum"]
    run(Localize, flags)
    assert_poses([7.5], POSES[:1])


def test_poses_found_before_an_interruption_are_kept(inputs, monkeypatch):
    def three_frames(files):
        yield from islice(every_frame(files), 3)
        raise KeyboardInterrupt

    every_frame = ImageFiles.__iter__
    monkeypatch.setattr(ImageFiles, "__iter__", three_frames)
    with pytest.raises(SystemExit) as stop:
        run(Localize, [*inputs, "--initial-poses", "guess.tum"])
    assert stop.value.code == 130
    assert_poses(range(3), POSES[:3])


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--frames dark.png --initial-poses guess.tum", 1, "1 too dark"),
        ("--camera square.json", 2, "aspect ratio"),
        ("--camera missing.json", 2, "missing.json"),
        ("--output camera.tum", 2, "overwrite camera.json"),
        ("--output frames", 2, "Name the file"),
        ("--independent --filter", 2, "cannot be filtered"),
        ("--max-frames 0", 2, "--max-frames"),
        ("--depth .", 2, "one for each image"),
    ],
)
def test_failures_give_one_message_and_their_status(inputs, tmp_path, capsys, flags, status, message):
    write_image(tmp_path / "dark.png", np.zeros((240, 320), np.uint8))
    (tmp_path / "square.json").write_text(json.dumps({**INTRINSICS, "h": 640}))
    with pytest.raises(SystemExit) as stop:
        run(Localize, [*inputs, *flags.split()])
    said = capsys.readouterr().err
    assert stop.value.code == status and message in said and said.count("\n") == 1, said
    assert (tmp_path / "out" / "poses.json").exists() == (status == 1)
