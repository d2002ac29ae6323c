import json

import numpy as np
import pytest

from splatnav_ns import load_map, save_map
from tests.scenes import random_map


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "salle à manger [bold]" / "MAP.PLY"
    save_map(random_map(), path)
    return path


def test_info(run_command, path):
    facts = json.loads(run_command("ns-splatnav-map", "info", "--load-config", path, "--up", "-y", "--json").stdout)
    means = random_map().means
    assert (facts["gaussians"], facts["up_stated"], facts["scale_stated"]) == (200, True, False)
    assert (facts["min"][2], facts["max"][2]) == pytest.approx((-means[:, 1].max(), -means[:, 1].min()))
    assert "assumed" in run_command("ns-splatnav-map", "info", "--map", path).stdout


def test_calibrate_twice_then_export(run_command, path, tmp_path):
    for metres in (10.0, 3.0):
        points = load_map(path).means[:2].ravel()
        run_command(
            "ns-splatnav-map", "calibrate", "--map", path, "--points", *points, "--distance", metres, "--up", "-y"
        )
    run_command("ns-splatnav-map", "export", "--map", path, "--output", tmp_path / "metric.ply")
    scene = load_map(tmp_path / "metric.ply")
    assert np.linalg.norm(scene.means[0] - scene.means[1]) == pytest.approx(3.0, rel=1e-5)
    assert scene.frame.scale_stated and scene.frame.up_stated


def test_bad_input_gets_one_line_and_status_2(run_command, path):
    whole = path.read_bytes()
    for args, cause in [
        (("info", "--map", path.with_name("absent.ply")), "[bold]/absent.ply"),
        (("calibrate", "--map", path, "--distance", 1), "--points"),
        (("export", "--map", path, "--output", path), "would be lost"),
        (("export", "--map", path, "--scale", 1, "--up", "z", "--output", path / "under a file.ply"), "Cannot create"),
    ]:
        (message,) = run_command("ns-splatnav-map", *args, status=2).stderr.splitlines()
        assert cause in message
    assert path.read_bytes() == whole
