import json
import os
import signal
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

import pytest

from splatnav_ns.cli.doctor import checks
from splatnav_ns.cli.doctor.command import examine
from splatnav_ns.rendering import device


@pytest.mark.slow
def test_the_report_of_a_sound_install(run_command, tmp_path):
    empty = {name: str(tmp_path / name) for name in ("TORCH_HOME", "HF_HOME")}
    environment = {**os.environ, **empty, "SPLATNAV_FEATURE_WEIGHTS": ""}
    (tmp_path / "TORCH_HOME" / "hub" / "checkpoints").mkdir(parents=True)
    for name in ("depth-save.pth", "disk_lightglue_v0-1_arxiv-pth", "aliked-n16.pth"):
        (tmp_path / "TORCH_HOME" / "hub" / "checkpoints" / name).touch()
    result = run_command("ns-splatnav-doctor", "--json", "--device", "cpu", env=environment)
    found = json.loads(result.stdout)["checks"]
    assert {found[name]["status"] for name in ("system", "device", "viewer", "disk weights")} == {"ok"}
    assert f"numba {metadata.version('numba')}" in found["packages"]["text"]
    assert f"viser {metadata.version('viser')}" in found["training"]["text"]
    for name in ("CLIP weights", "aliked weights"):
        assert found[name]["status"] == "note"
    assert "--download" in found["CLIP weights"]["text"]
    assert "lightglue" in found["superpoint"]["text"] and f"{Path.home()}/" not in result.stdout


def test_a_crash_and_an_error_are_findings_and_the_rest_goes_on():
    crash, fail = partial(signal.raise_signal, signal.SIGKILL), partial(import_module, "no_such_module")
    found = dict(examine({"crash": crash, "import": fail, "system": checks.system}, online=False))
    assert [each.status for each in found.values()] == ["problem", "problem", "ok"]
    assert "crashed" in found["crash"].text and "no_such_module" in found["import"].text


def test_a_missing_system_library_is_named_by_its_package():
    def load():
        raise ImportError("libusb-1.0.so.0: cannot open shared object file")

    assert "apt-get install libusb-1.0-0" in checks.attempt(load).text


def test_a_dependency_out_of_bounds_is_a_problem_and_an_absent_one_a_note(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: ["numpy>=1", "not-there", "old; python_version < '3'"])
    found = checks.packages()
    assert found.status == "note" and found.text.endswith("Not installed: not-there.")
    monkeypatch.setattr(metadata, "requires", lambda _: ["numpy<1"])
    found = checks.packages()
    assert found.status == "problem" and "pip install 'numpy<1'" in found.text


@pytest.mark.parametrize(
    ("has_gpu", "asked", "status"), [(True, "auto", "problem"), (False, "auto", "ok"), (False, "cuda", "problem")]
)
def test_an_unused_gpu_is_a_problem(monkeypatch, has_gpu, asked, status):
    monkeypatch.setattr(device, "cuda_obstacle", lambda retry: device.CudaObstacle("Why.", has_gpu))
    assert checks.chosen_device(asked) == checks.Finding(status, "The CPU. Why.")
