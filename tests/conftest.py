import gc
import inspect
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

if "PYTEST_XDIST_WORKER" in os.environ:
    # The idle threads of OpenMP and BLAS spin, on the core that the other worker needs. Both read this on loading.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
# The models that `make test` has fetched stay where they are when `private_cache` moves the rest.
os.environ.setdefault("HF_HOME", str(Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "huggingface"))

from splatnav_ns import load_map

pytest_plugins = ["tests.demo_fixtures"]

# A shell starts background jobs deaf to Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Import the tests in half the time."""
    # Nerfstudio walks the stack for each of its methods, and for a frame with no file that searches every module.
    frozen = "runpy", "importlib._bootstrap", "importlib._bootstrap_external"
    fileless = "<string>", "<remote exec>", *(f"<frozen {name}>" for name in frozen)
    inspect.modulesbyfile.update(dict.fromkeys(fileless, "builtins"))
    gc.disable()
    try:
        return (yield)
    finally:
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads or leaves anything in the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """`made_once(name, make)` is a folder that `make(folder)` has filled, once for all the workers of a session."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def get(name, make):
        folder, done = shared / name, shared / f"{name}.done"
        with FileLock(shared / f"{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)  # What a failed attempt left.
                folder.mkdir()
                make(folder)
                done.touch()
        return folder

    return get


@pytest.fixture(scope="session")
def data_dir():
    folder = Path(os.environ.get("SPLATNAV_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "scenes").is_dir():
        reason = f"no test data in {folder}; set SPLATNAV_TEST_DATA"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def flat(data_dir):
    return load_map(data_dir / "scenes" / "flat")


@pytest.fixture(scope="session")
def flat_fine(data_dir):
    return load_map(data_dir / "scenes" / "flat_fine")


@pytest.fixture(scope="session")
def run_command():
    """Run an installed command as a user would. `status` is the exit status to expect; None accepts any."""

    def run(name, *args, status=0, timeout=600, **options):
        command = [str(Path(sys.executable).parent / name), *map(str, args)]
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        result = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
        assert "Traceback" not in result.stderr, result.stderr
        assert status is None or result.returncode == status, (
            f"exit {result.returncode}\n{result.stdout}\n{result.stderr}"
        )
        return result

    return run
