"""Installs into fresh environments outside the checkout. They use the package index, as a user's would."""

import json
import math
import os
import subprocess
import sys

import pytest

from splatnav_ns import save_map
from splatnav_ns.files.atomic import write_json
from splatnav_ns.flight.report.log import positions
from splatnav_ns.simulation import Simulator
from splatnav_ns.simulation.settings import T_BODY_CAMERA
from tests.conftest import ROOT
from tests.flight.room import GOAL, MARGIN, RADIUS, START, assert_no_contact, room, simulation
from tests.scenes import intrinsics_of

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
COMPANION = ROOT / "requirements" / "companion.txt"
PYTHON = os.environ.get("SPLATNAV_TEST_PYTHON", sys.executable)


def call(*command, **options):
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def fresh_environment(folder, *installs, python=PYTHON):
    call(python, "-m", "venv", folder)
    for arguments in installs:
        call(folder / "bin" / "pip", "install", "--no-compile", *arguments)
    return folder / "bin"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_companion_needs_only_declared_dependencies():
    requirements = [line for line in COMPANION.read_text().splitlines() if not line.startswith("#")]
    assert requirements and set(requirements) < set(PROJECT["dependencies"])


@pytest.mark.parametrize("command", PROJECT["scripts"])
def test_help_loads_nothing_heavy(run_command, command):
    imports = run_command(command, "--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}).stderr
    packages = {line.rpartition("|")[2].strip().split(".")[0] for line in imports.splitlines()}
    assert "tyro" in packages
    assert not packages & {"torch", "nerfstudio", "numba", "scipy", "cv2", "matplotlib", "viser", "mavsdk", "open3d"}


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("SPLATNAV_TEST_INSTALL"), reason="8 GB each; set SPLATNAV_TEST_INSTALL=1")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_full_install(source, wheel, tmp_path):
    commands = fresh_environment(tmp_path / "venv", [wheel if source == "wheel" else f"git+{ROOT.as_uri()}"])
    assert "splatnav-sparse" in call(commands / "ns-train", "--help", cwd=tmp_path).stdout
    call(commands / "ns-splatnav-demo", "--headless", "--output", "demo", cwd=tmp_path)
    assert json.loads((tmp_path / "demo" / "summary.json").read_text())["status"] == "arrived"


@pytest.mark.slow
def test_a_read_only_companion_install_flies_without_torch_and_compiles_once(wheel, tmp_path):
    commands = fresh_environment(tmp_path / "venv", ["--requirement", COMPANION], ["--no-deps", wheel])
    call(commands / "python", "-c", "import importlib.util as u; assert not u.find_spec('torch')")
    # Root may write anywhere, so a file takes the place of each folder that would be cached in.
    for package in next((tmp_path / "venv").glob("lib/*/site-packages/splatnav_ns")).rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    save_map(room(), tmp_path / "room.ply")
    scene, limits = ("--map", "room.ply"), ("--radius", RADIUS, "--v-max", 1, "--a-max", 1)

    assert "as on a companion computer" in call(commands / "ns-splatnav-doctor", "--device", "cpu").stdout
    plan = (commands / "ns-splatnav-plan", *scene, *limits, "--start", *START, "--goal", *GOAL, "--output", "plan")
    assert "Compiling" in call(*plan, cwd=tmp_path).stderr
    assert "Compiling" not in call(*plan, cwd=tmp_path).stderr

    embed = [commands / "ns-splatnav-map", "embed", *scene, "--model", "splatnav-demo"]
    refusal = subprocess.run(embed, cwd=tmp_path, capture_output=True, text=True)
    assert refusal.returncode != 0 and "install" in refusal.stderr and "Traceback" not in refusal.stderr

    settings = simulation()
    write_json(tmp_path / "camera.json", intrinsics_of(settings.camera) | {"T_body_camera": T_BODY_CAMERA})
    with Simulator(room(), START, settings, wait_for_client=True) as vehicle:
        call(
            *(commands / "ns-splatnav-fly", *scene, *limits, "--margin", MARGIN, "--start", *START, "--goal", *GOAL),
            *("--connect", vehicle.url, "--frames", vehicle.frames, "--camera", "camera.json", "--yes"),
            *("--connect-timeout", 120, "--output", "flight"),
            cwd=tmp_path,
        )
        truth = vehicle.finish(0.5)
    assert math.dist(positions(truth)[-1], GOAL) < 0.15
    assert_no_contact(truth)
