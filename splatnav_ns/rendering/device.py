"""The one choice between the CPU and CUDA, for the renderer, CLIP, the learned features and training.

Where there is no GPU it is made without importing torch.
"""

import ctypes
import functools
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from splatnav_ns.errors import InputError
from splatnav_ns.rendering.gsplat_build import first_line, load_gsplat
from splatnav_ns.terminal import warn

DEVICES = ("auto", "cpu", "cuda")

_PCI_DEVICES = Path("/sys/bus/pci/devices")
_NVIDIA_VENDOR, _DISPLAY_CLASS = "0x10de", "0x03"
_NO_DEVICE = 100
"""The driver's CUDA_ERROR_NO_DEVICE."""
_LEAST_CAPABILITY = (7, 0)
"""gsplat's gradients use `labeled_partition`, which older cards lack."""


@dataclass(frozen=True)
class CudaObstacle:
    """What keeps CUDA from being used."""

    reason: str
    """Sentences that name the cause and the remedy."""
    has_gpu: bool = True
    """False where there is no card, and so nothing to be surprised by."""


def choose_device(device: str = "auto") -> str:
    """Resolve one of ``DEVICES`` to "cpu" or "cuda".

    "auto" warns, once, if it has to leave a GPU unused. "cuda" never falls back, and retries a build that has failed.
    """
    if device not in DEVICES:
        raise InputError(f"The device {device!r} is unknown. Choose from: {', '.join(DEVICES)}.")
    if device == "cpu":
        return device
    if (obstacle := cuda_obstacle(retry=device == "cuda")) is None:
        return "cuda"
    if device == "cuda":
        raise InputError(f"CUDA cannot be used. {obstacle.reason} Or choose the device cpu.")
    if obstacle.has_gpu:
        _warn_once(f"Running on the CPU, although there is a GPU. {obstacle.reason} The device cpu silences this.")
    return "cpu"


@functools.cache
def cuda_obstacle(*, retry: bool) -> CudaObstacle | None:
    """The first thing that is amiss, from the driver up. It builds gsplat if need be, which takes minutes."""
    driver = _load_driver()
    status = None if driver is None else driver.cuInit(0)
    if status in (None, _NO_DEVICE) and not _has_nvidia_card():
        return CudaObstacle("No NVIDIA GPU was found.", has_gpu=False)
    reason = _driver_trouble(driver, status) or _torch_trouble(driver) or load_gsplat(retry=retry)
    return None if reason is None else CudaObstacle(reason)


@functools.cache
def _warn_once(message: str) -> None:
    warn(message)


def _load_driver() -> Any:
    try:
        return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None


def _has_nvidia_card() -> bool:
    """The bus shows a card whether or not it has a driver."""
    for slot in _PCI_DEVICES.glob("*"):
        with suppress(OSError):
            vendor, kind = ((slot / name).read_text().strip() for name in ("vendor", "class"))
            if vendor == _NVIDIA_VENDOR and kind.startswith(_DISPLAY_CLASS):
                return True
    return False


def _driver_trouble(driver: Any, status: int | None) -> str | None:
    if driver is None:
        return "The NVIDIA driver is missing. Install it or, in a container, pass the GPU in (--gpus all)."
    if status == _NO_DEVICE:
        return "The NVIDIA driver offers no GPU. Check CUDA_VISIBLE_DEVICES, and that nvidia-smi lists the card."
    if status:
        name = ctypes.c_char_p()
        driver.cuGetErrorName(status, ctypes.pointer(name))
        error = name.value.decode() if name.value else f"error {status}"
        return f"The NVIDIA driver does not start ({error}). Check nvidia-smi; after an update or a suspend, reboot."
    return None


def _torch_trouble(driver: Any) -> str | None:
    try:
        torch = import_module("torch")
    except (ImportError, OSError) as error:
        return f"torch cannot be imported ({first_line(error)}). Install Splat-Nav with all its dependencies."
    if torch.version.cuda is None:
        return f"torch {torch.__version__} is a build without CUDA. Install one with it."
    if not torch.cuda.is_available():
        version = ctypes.c_int()
        driver.cuDriverGetVersion(ctypes.pointer(version))
        return (
            f"torch {torch.__version__} is built for CUDA {torch.version.cuda}, and does not see the GPU through a "
            f"driver for CUDA {version.value // 1000}.{version.value % 1000 // 10}. Update the driver, or install a "
            "torch that is built for it."
        )
    try:
        card, capability = torch.cuda.get_device_name(), torch.cuda.get_device_capability()
        if capability < _LEAST_CAPABILITY:
            return "The {} has compute capability {}.{}, and gsplat needs {}.{}. Use a newer card.".format(
                card, *capability, *_LEAST_CAPABILITY
            )
        (torch.ones(1, device="cuda") + 1).item()
    except RuntimeError as error:
        return (
            f"torch {torch.__version__} cannot compute on the GPU ({first_line(error)}). If the card is not busy, "
            "install a torch that supports it."
        )
    return None
