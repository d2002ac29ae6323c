"""From the living room of a scanned flat to a bedroom, the camera seeing a finer scan than the map."""

import json
import math

import numpy as np
import pytest
from PIL import Image

from splatnav_ns.flight.report.log import positions, read_log
from tests.geometry.reference import least_distance

START, GOAL, RADIUS = (0.59, -2.69, 0.408), (-5.308, 0.494, 1.114), 0.12


@pytest.mark.slow
def test_the_flight_through_the_flat(run_command, data_dir, flat, flat_fine, tmp_path):
    scenes = data_dir / "scenes"
    run_command(
        *("ns-splatnav-fly", "--map", scenes / "flat", "--sim", "--sim-world", scenes / "flat_fine"),
        *("--start", *START, "--goal", *GOAL, "--bounds", -13, -22, -0.7, 8, 3, 2),
        *("--radius", RADIUS, "--margin", 0.08, "--v-max", 1, "--a-max", 1, "--output", tmp_path),
        timeout=850,
    )
    summary, track = json.loads((tmp_path / "summary.json").read_text()), read_log(tmp_path / "flight.csv")
    path = positions(track, "true_")
    assert summary["status"] == "arrived"
    assert list(track)[:5] == ["t", "state", "x", "y", "z"]
    assert math.dist(path[0], START) < 0.02
    assert math.dist(path[-1], GOAL) < 0.15
    assert math.dist(path[-1], path[-11]) / (track["t"][-1] - track["t"][-11]) < 0.1

    step = np.linalg.norm(np.diff(path, axis=0), axis=1).max()
    assert step < 0.05
    for scene in (flat, flat_fine):
        assert least_distance(path, scene.means, scene.quats, scene.scales, within=0.3) > RADIUS + step / 2

    assert summary["truth"]["odometry_drift"] > 0.15, "the odometry alone would have done"
    assert np.linalg.norm(positions(track) - path, axis=1).max() < 0.08
    assert summary["rates"]["setpoints"] >= 20
    assert summary["rates"]["replans"] >= 5

    velocity = np.gradient(path, track["t"], axis=0)
    fast = np.linalg.norm(velocity[:, :2], axis=1) > 0.5
    off_path = np.angle(np.exp(1j * (track["yaw"] - np.arctan2(velocity[:, 1], velocity[:, 0]))))
    assert np.median(np.abs(off_path[fast])) < math.radians(10)
    assert Image.open(tmp_path / "flight.png").width > 1000
