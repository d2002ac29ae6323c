"""gsplat compiles its CUDA kernels when they are first imported. This says why that fails, and remembers it."""

import hashlib
import os
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import platformdirs

from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import write_text
from splatnav_ns.terminal import say

_LOG_VERSION = 1
_USUAL_TOOLKIT = "/usr/local/cuda"
_BUILD_VARIABLES = ("CC", "CXX", "CUDA_HOME", "MAX_JOBS", "TORCH_CUDA_ARCH_LIST")
_COMPILER_ERROR = re.compile(r"\b(error|fatal)\s*:|#error|\bKilled\b|not found")
_LONGEST_QUOTE = 300


def load_gsplat(*, retry: bool) -> str | None:
    """Import gsplat's kernels and try one. Returns the cause and the remedy if that fails.

    A build can take minutes to fail, so it is not tried again with the same tools unless `retry`.
    """
    try:
        gsplat, torch = import_module("gsplat"), import_module("torch")
    except ImportError as error:
        return f"gsplat cannot be imported ({first_line(error)}). Install Splat-Nav with all its dependencies."
    with _tools_on_path():
        if missing := _missing_tool(torch):
            return missing
        log = _failure_log(gsplat, torch)
        if retry or not log.is_file():
            if not _was_built():
                say("Setting up gsplat for the GPU. The first time, it compiles for some minutes.")
            if (failure := _try_kernels(gsplat, torch)) is None:
                with suppress(OSError):
                    log.unlink()
                return None
            with suppress(InputError):  # With no place to remember it, it is only tried again.
                write_text(log, failure)
        else:
            failure = log.read_text(encoding="utf-8", errors="replace")
    whole = f" All of its output is in {log}." if log.is_file() else ""
    return (
        f"gsplat could not be built or run: {_telling_line(failure)}{whole} It needs torch's CUDA toolkit, "
        f"{torch.version.cuda}, and a C++ compiler that this supports. `ns-splatnav-doctor --device cuda` tries again."
    )


def first_line(error: BaseException) -> str:
    """As much of another library's error as fits into a message."""
    return str(error).strip().partition("\n")[0][:_LONGEST_QUOTE] or type(error).__name__


@contextmanager
def _tools_on_path() -> Iterator[None]:
    """gsplat looks only on PATH, which lacks ninja unless the environment was activated, and often lacks nvcc."""
    before = os.environ.get("PATH", os.defpath)
    toolkit = Path(os.environ.get("CUDA_HOME") or _USUAL_TOOLKIT) / "bin"
    os.environ["PATH"] = os.pathsep.join([before, sysconfig.get_path("scripts"), str(toolkit)])
    try:
        yield
    finally:
        os.environ["PATH"] = before


def _is_precompiled() -> bool:
    return find_spec("gsplat.csrc") is not None


def _was_built() -> bool:
    extensions = os.environ.get("TORCH_EXTENSIONS_DIR") or platformdirs.user_cache_path("torch_extensions")
    return _is_precompiled() or any(Path(extensions).rglob("gsplat_cuda.so"))


def _missing_tool(torch: Any) -> str | None:
    if _is_precompiled():
        return None
    if shutil.which("nvcc") is None:
        return (
            "gsplat has to be compiled, and nvcc is missing. Install the CUDA toolkit "
            f"{torch.version.cuda}, or name its folder in CUDA_HOME."
        )
    if shutil.which("ninja") is None:
        return "gsplat has to be compiled, and ninja is missing. Run: pip install ninja"
    return None


def _failure_log(gsplat: Any, torch: Any) -> Path:
    """Named for all that a build depends on, so that mending any of it leads to a new attempt."""
    tools = [_version_of(tool) for tool in ("nvcc", os.environ.get("CXX", "c++"))]
    facts = [gsplat.__version__, gsplat.__file__, torch.__version__, torch.cuda.get_device_capability(), *tools]
    key = hashlib.sha256(repr([*facts, *map(os.environ.get, _BUILD_VARIABLES)]).encode()).hexdigest()[:16]
    return platformdirs.user_cache_path("splatnav") / f"gsplat-failure-v{_LOG_VERSION}-{key}.log"


def _version_of(tool: str) -> bytes | None:
    try:
        return subprocess.run([tool, "--version"], capture_output=True, stdin=subprocess.DEVNULL).stdout
    except OSError:
        return None


def _try_kernels(gsplat: Any, torch: Any) -> str | None:
    """All that was said about a failure. Kernels that were compiled for other cards load, and fail only when run."""
    try:
        import_module("gsplat.cuda._backend")
        quats, scales = (torch.tensor([row], device="cuda") for row in ([1.0, 0.0, 0.0, 0.0], [1.0, 2.0, 3.0]))
        trace = gsplat.quat_scale_to_covar_preci(quats, scales)[0][0].trace().item()
    except Exception as error:  # A compiler, a loader and a driver share no exception.
        # gsplat answers an OSError of the build by loading what was not built. The first error is the telling one.
        return "\n".join(str(each) for each in (error.__context__, error) if isinstance(each, OSError) or each is error)
    return None if abs(trace - (1 + 4 + 9)) < 1e-3 else "its kernels give wrong results on this card"


def _telling_line(output: str) -> str:
    lines = [line.strip() for line in output.splitlines() if line.strip()] or ["no reason was given"]
    return next(filter(_COMPILER_ERROR.search, lines), lines[0])[-_LONGEST_QUOTE:].rstrip(".") + "."
