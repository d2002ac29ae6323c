"""Choosing between the CPU and CUDA without paying for an import of torch where there is no GPU."""

import ctypes
import functools
import importlib
import sys

from splatnav_ns.errors import InputError
from splatnav_ns.terminal import warn

DEVICES = ("auto", "cpu", "cuda")


def choose_device(device: str = "auto") -> str:
    """Resolve one of ``DEVICES`` to "cpu" or "cuda"."""
    if device not in DEVICES:
        raise InputError(f"The device {device!r} is unknown. Choose from: {', '.join(DEVICES)}.")
    if device == "cpu":
        return device
    obstacle = _cuda_obstacle()
    if obstacle and device == "cuda":
        raise InputError(f"CUDA cannot be used: {obstacle}. Choose the device cpu or auto.")
    return "cpu" if obstacle else "cuda"


def _driver_sees_gpu() -> bool:
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return bool(driver.cuInit(0) == 0)


@functools.cache
def _cuda_obstacle() -> str | None:
    """What keeps gsplat from running on a GPU, if anything does."""
    if not _driver_sees_gpu():
        return "no NVIDIA driver with a GPU was found"
    try:
        if not importlib.import_module("torch").cuda.is_available():
            return "this build of torch does not see the GPU"
        # gsplat compiles itself on first use, and leaves None here if it finds no CUDA toolkit.
        compiled = importlib.import_module("gsplat.cuda._backend")._C is not None
    except ImportError:
        return "torch and gsplat are not both installed"
    except (OSError, RuntimeError):
        compiled = False
    if compiled:
        return None
    warn("There is a GPU, but gsplat could not be compiled for it. Install the CUDA toolkit that matches torch.")
    return "gsplat could not be compiled"
