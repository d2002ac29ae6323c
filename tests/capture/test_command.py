"""`ns-splatnav-build`, from a short, small video of the demo's study to a flight."""

import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from splatnav_ns import PinholeCamera, load_map, look_at
from splatnav_ns.geometry.transforms import transform_points
from tests.capture.filming import Sheet, filmed, write_video
from tests.capture.judging import fit_to_video, posed_shots
from tests.geometry.reference import least_distance

CAMERA, FPS = PinholeCamera.from_fov(480, 360, 75), 10
SHEET = Sheet((0.0, 0.1, 0.04), size=0.3)
QUICK = ("--no-language", "--steps", 200, "--radius", 0.1, "--margin", 0.1)


def circling(angles, reach=(0.7, 1.1)):
    """Round the study, looking across it and nodding."""
    eyes = np.column_stack([reach[0] * np.cos(angles), reach[1] * np.sin(angles), np.full(len(angles), 1.4)])
    sights = np.column_stack([-np.cos(angles + 0.2), -np.sin(angles + 0.2), -0.55 + 0.35 * np.cos(3 * angles)])
    return np.array([look_at(eye, eye + sight) for eye, sight in zip(eyes, sights, strict=True)])


WALK = circling(np.linspace(0, 2 * np.pi, 9 * FPS))


@pytest.fixture(scope="module")
def video(demo_scene, tmp_path_factory):
    return write_video(
        tmp_path_factory.mktemp("video") / "my walk.mp4", filmed(demo_scene.map, CAMERA, WALK, FPS, SHEET), FPS
    )


@pytest.fixture(scope="module")
def built(video, run_command, tmp_path_factory):
    """The folder and the last lines of a build that was interrupted once."""
    folder = tmp_path_factory.mktemp("built") / "the <b>room"
    arguments = ["--data", video, "--output", folder, "--marker-size", SHEET.size, *QUICK]
    command = [Path(sys.executable).parent / "ns-splatnav-build", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(folder.glob("work/*/*.features.npz")):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130, said
    assert re.search(r"takes about \d+ minutes", said)
    assert "Traceback" not in said
    kept = {path: path.stat().st_mtime_ns for path in folder.glob("dataset/images/*/*.jpg")}
    result = run_command("ns-splatnav-build", *arguments)
    assert kept
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    return folder, result.stdout


def test_the_map_is_true_in_metres_and_level(built):
    scene = load_map(built[0])
    fit = fit_to_video(built[0], scene, WALK, FPS)
    assert fit.rms < 0.03
    # Seen askew, the demo's coarse Gaussians hide each other and its patterns slide. `test_survey` has true walls.
    assert abs(fit.scale_error) < 0.02
    assert fit.tilt < 1
    assert scene.frame.scale_stated
    assert scene.frame.up_stated
    assert "left out" not in built[1]


def test_the_suggested_flight_arrives_clear_of_the_real_room(built, demo_scene, run_command, tmp_path):
    run_command(*shlex.split(re.search("ns-splatnav-fly .*", built[1])[0]), "--sim-speed", "inf", cwd=tmp_path)
    assert json.loads((tmp_path / "flight" / "summary.json").read_text())["status"] == "arrived"
    T_room_map, room = np.linalg.inv(fit_to_video(built[0], load_map(built[0]), WALK, FPS).T_found_true), demo_scene.map
    log = np.genfromtxt(tmp_path / "flight" / "flight.csv", delimiter=",", names=True)
    path = transform_points(T_room_map, np.column_stack([log["true_x"], log["true_y"], log["true_z"]]))
    assert least_distance(path, room.means, room.quats, room.scales, within=0.3) > 0.1


def test_the_report_has_its_plans_and_keeps_names_as_text(built):
    page = (built[0] / "report.html").read_text()
    assert "data:image/" in page
    assert "the &lt;b&gt;room" in page
    assert "<b>room" not in page


def test_turning_on_the_spot_is_refused_before_training(demo_scene, run_command, tmp_path):
    poses = circling(np.linspace(0, 2, 4 * FPS), reach=(0.01, 0.01))
    video = write_video(tmp_path / "turn.mp4", filmed(demo_scene.map, CAMERA.resized(320, 240), poses, FPS), FPS)
    said = run_command("ns-splatnav-build", "--data", video, "--output", tmp_path / "map", *QUICK, status=1).stderr
    assert re.search("turns on the spot.*Walk slowly", said)
    assert "Training" not in said


def test_a_folder_with_other_files_of_the_same_names_is_left_alone(video, run_command, tmp_path):
    (tmp_path / "config.yml").write_text("mine")
    assert (
        "another --output" in run_command("ns-splatnav-build", "--data", video, "--output", tmp_path, status=2).stderr
    )
    assert [path.name for path in tmp_path.iterdir()] == ["config.yml"]


@pytest.mark.slow
def test_the_stock_tools_open_it(built, run_command, tmp_path):
    run_command("ns-eval", "--load-config", built[0] / "config.yml", "--output-path", tmp_path / "scores.json")
    assert json.loads((tmp_path / "scores.json").read_text())["results"]["psnr"] > 15


@pytest.mark.slow
def test_more_footage_extends_the_map_in_its_frame(built, demo_scene, run_command, tmp_path):
    folder = shutil.copytree(built[0], tmp_path / "map")
    before = fit_to_video(folder, load_map(folder), WALK, FPS).T_found_true
    poses = circling(np.linspace(1, 3, 12), reach=(0.5, 0.8))
    for index, rgb in enumerate(filmed(demo_scene.map, CAMERA, poses, 0.5)):
        Image.fromarray(rgb).save(tmp_path / f"{index}.jpg")
    run_command("ns-splatnav-build", "--data", tmp_path, "--output", folder, *QUICK)
    scene, (shots, eyes) = load_map(folder), posed_shots(folder)
    added = transform_points(scene.frame.T_map_dataset, eyes[[shot.time is None for shot in shots]])
    np.testing.assert_allclose(added, transform_points(before, poses[:, :3, 3]), atol=0.02)
    assert scene.frame.scale_stated


@pytest.mark.slow
def test_a_dataset_with_poses_is_trained_as_it_is(built, run_command, tmp_path):
    said = run_command("ns-splatnav-build", "--data", built[0] / "dataset", "--output", tmp_path, *QUICK).stdout
    assert not load_map(tmp_path).frame.scale_stated
    assert "--marker-size METRES" in said
    run_command("ns-splatnav-build", "--output", tmp_path, "--marker-size", SHEET.size, *QUICK)
    assert load_map(tmp_path).frame.scale_stated
