"""What must hold alike with Nerfstudio 1.1.5 and from git, on which an opt-in test runs all of this folder."""

import copy
import socket

import pytest
import tyro

from method_configs.methods import splatnav
from method_configs.nerfstudio_versions import UndecidedMachine, check_options, decide_device
from splatnav_ns.errors import InputError
from splatnav_ns.rendering import device
from tests.training.datasets import configure, train
from viewer_panels import viser_versions


@pytest.fixture
def unusable_gpu(monkeypatch):
    monkeypatch.setattr(device, "cuda_obstacle", lambda retry: device.CudaObstacle("nvcc is missing."))
    device._warn_once.cache_clear()


def parse(*flags):
    config = splatnav.config
    return tyro.cli(tyro.conf.SuppressFixed[type(config)], default=config, args=["--data", "photos", *flags])


def test_the_command_line_decides_the_device_before_nerfstudio_looks(unusable_gpu, capsys):
    assert parse().machine.device_type == "cpu" and "nvcc is missing" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="2"):
        parse("--machine.device-type", "cuda")
    assert "CUDA cannot be used. nvcc is missing" in capsys.readouterr().err
    assert splatnav.config.machine.device_type == "auto"


@pytest.mark.parametrize(("asked", "chosen"), [("auto", "cuda"), ("cuda", "cuda"), ("cpu", "cpu"), ("mps", "cpu")])
def test_a_run_stores_the_device_in_nerfstudios_own_class(monkeypatch, asked, chosen):
    monkeypatch.setattr(device, "cuda_obstacle", lambda retry: None)
    machine = decide_device(UndecidedMachine(seed=7, device_type=asked))
    assert (machine.device_type, machine.seed) == (chosen, 7) and type(machine).__module__.startswith("nerfstudio")


@pytest.mark.parametrize(
    ("part", "option", "value"), [("model", "strategy", "mcmc"), ("datamanager", "cache_images", "disk")]
)
def test_options_that_would_be_ignored_are_refused(part, option, value):
    config = copy.deepcopy(splatnav.config)
    check_options(config)
    setattr(getattr(config.pipeline, part), option, value)
    with pytest.raises(InputError, match=option.replace("_", "-")):
        check_options(config)


def test_with_another_viser_training_goes_on_without_the_panels(photos, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(viser_versions, "_VERSION", "9.9")
    config = configure(photos, tmp_path, 2)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        config.viewer.websocket_port = probe.getsockname()[1]
    config.vis, config.viewer.quit_on_train_completion = "viewer", True
    trainer = train(config)
    viser_versions.stop(trainer.viewer_state.viser_server)
    assert "9.9 is installed" in capsys.readouterr().err and list(trainer.checkpoint_dir.glob("*.ckpt"))
