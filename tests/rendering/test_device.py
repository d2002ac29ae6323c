"""The choice of device, on made-up machines: the driver, torch and gsplat are stand-ins, each broken in turn."""

import os
import shutil
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.rendering import device, gsplat_build
from splatnav_ns.rendering.device import choose_device

COMPILER_OUTPUT = """Error building extension 'gsplat_cuda': [1/26] nvcc -O3 -c rasterize.cu
FAILED: rasterize.cuda.o
host_config.h:143:2: error: #error -- unsupported GNU version! gcc versions later than 12 are not supported!
ninja: build stopped: subcommand failed."""


def new_process():
    device.cuda_obstacle.cache_clear()
    device._warn_once.cache_clear()


def add_tool(folder, name, version="1"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\necho {version}\n")
    (folder / name).chmod(0o755)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """All works. Its tools are where they usually are, which is not on PATH."""
    driver, torch, gsplat = MagicMock(), MagicMock(__version__="2.4.0"), MagicMock(__version__="1.4.0", __file__="g")
    driver.cuInit.return_value = 0
    driver.cuGetErrorName.side_effect = lambda _, name: setattr(name.contents, "value", b"DRIVER_MISMATCH")
    driver.cuDriverGetVersion.side_effect = lambda number: setattr(number.contents, "value", 11080)
    torch.version.cuda, torch.cuda.get_device_capability.return_value = "12.4", (8, 6)
    torch.cuda.get_device_name.return_value = "GTX 1080"
    result = gsplat.quat_scale_to_covar_preci.return_value.__getitem__().__getitem__().trace().item
    result.return_value = 14.0
    build = MagicMock(side_effect=lambda: (shutil.which("nvcc") and shutil.which("ninja")) or pytest.fail("No tools."))
    parts = SimpleNamespace(driver=driver, torch=torch, gsplat=gsplat, build=build, result=result, root=tmp_path)

    def load(name):
        if (module := build() if name == "gsplat.cuda._backend" else getattr(parts, name)) is None:
            raise ImportError(f"No module named {name!r}")
        return module

    (tmp_path / "pci" / "0").mkdir(parents=True)
    (tmp_path / "pci" / "0" / "vendor").write_text("0x10de\n")
    (tmp_path / "pci" / "0" / "class").write_text("0x030000\n")
    add_tool(tmp_path / "cuda" / "bin", "nvcc")
    add_tool(tmp_path / "scripts", "ninja")
    for name, folder in {"PATH": "nothing", "CUDA_HOME": "cuda", "XDG_CACHE_HOME": "cache"}.items():
        monkeypatch.setenv(name, str(tmp_path / folder))
    monkeypatch.setattr(device, "_PCI_DEVICES", tmp_path / "pci")
    monkeypatch.setattr(device, "_load_driver", lambda: parts.driver)
    monkeypatch.setattr(device, "import_module", load)
    monkeypatch.setattr(gsplat_build, "import_module", load)
    monkeypatch.setattr(gsplat_build, "_is_precompiled", lambda: False)
    monkeypatch.setattr(gsplat_build, "sysconfig", SimpleNamespace(get_path=lambda _: str(tmp_path / "scripts")))
    new_process()
    yield parts
    new_process()


def test_a_working_gpu_is_used_though_its_tools_are_not_on_the_path(machine, capsys):
    assert [choose_device(name) for name in ("auto", "cuda", "cpu")] == ["cuda", "cuda", "cpu"]
    assert "Warning" not in capsys.readouterr().err and os.environ["PATH"] == str(machine.root / "nothing")


@pytest.mark.parametrize("status", [None, 100])
def test_without_a_card_the_cpu_is_no_news(machine, capsys, status):
    (machine.root / "pci" / "0" / "vendor").write_text("0x8086\n")
    machine.driver.cuInit.return_value = status
    machine.driver = status and machine.driver
    assert choose_device() == "cpu" and capsys.readouterr().err == ""
    with pytest.raises(InputError, match="No NVIDIA GPU"):
        choose_device("cuda")


FAULTS = {
    "driver is missing": lambda m: setattr(m, "driver", None),
    "CUDA_VISIBLE_DEVICES": lambda m: m.driver.cuInit.configure_mock(return_value=100),
    "DRIVER_MISMATCH": lambda m: m.driver.cuInit.configure_mock(return_value=803),
    "torch cannot be imported": lambda m: setattr(m, "torch", None),
    "a build without CUDA": lambda m: setattr(m.torch.version, "cuda", None),
    "driver for CUDA 11.8": lambda m: m.torch.cuda.is_available.configure_mock(return_value=False),
    "GTX 1080 has compute capability 6.1": lambda m: m.torch.cuda.get_device_capability.configure_mock(
        return_value=(6, 1)
    ),
    "no kernel image": lambda m: m.torch.ones.configure_mock(side_effect=RuntimeError("CUDA error: no kernel image")),
    "gsplat cannot be imported": lambda m: setattr(m, "gsplat", None),
    "nvcc is missing": lambda m: (m.root / "cuda" / "bin" / "nvcc").unlink(),
    "ninja is missing": lambda m: (m.root / "scripts" / "ninja").unlink(),
    "unsupported GNU version": lambda m: m.build.configure_mock(side_effect=RuntimeError(COMPILER_OUTPUT)),
    "wrong results": lambda m: m.result.configure_mock(return_value=0.0),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_an_unused_gpu_is_explained_once_and_an_explicit_cuda_fails(machine, capsys, cause):
    FAULTS[cause](machine)
    assert choose_device("cpu") == "cpu" and capsys.readouterr().err == ""
    assert [choose_device(), choose_device()] == ["cpu", "cpu"]
    said = capsys.readouterr().err
    assert said.count("Warning: Running on the CPU") == 1 and cause in said
    with pytest.raises(InputError, match=cause):
        choose_device("cuda")


def test_a_failed_build_is_remembered_until_the_tools_change_or_cuda_is_asked_for(machine, capsys):
    machine.build.side_effect = RuntimeError(COMPILER_OUTPUT)
    for _ in range(2):
        new_process()
        assert choose_device() == "cpu" and "unsupported GNU version" in capsys.readouterr().err
    assert machine.build.call_count == 1
    assert [log.read_text() for log in (machine.root / "cache").rglob("*.log")] == [COMPILER_OUTPUT]

    add_tool(machine.root / "cuda" / "bin", "nvcc", version="2")
    new_process()
    assert choose_device() == "cpu" and machine.build.call_count == 2

    machine.build.side_effect = None
    assert choose_device("cuda") == "cuda"
    new_process()
    assert choose_device() == "cuda"


def test_the_trial_of_gsplat_is_a_true_call_with_a_true_answer(monkeypatch):
    import gsplat
    import torch
    from gsplat.cuda._torch_impl import _quat_scale_to_covar_preci

    on_cpu = SimpleNamespace(tensor=lambda values, device: torch.tensor(values))
    monkeypatch.setattr(gsplat_build, "import_module", lambda name: None)
    monkeypatch.setattr(gsplat, "quat_scale_to_covar_preci", _quat_scale_to_covar_preci)
    assert gsplat_build._try_kernels(gsplat, on_cpu) is None
