"""A network of only loopback, the one place where the tests run ROS. A node would announce itself on any other.

It is a namespace, whose shared memory is private too, since Fast DDS would mix up tests that run side by side. Where
none can be made, as in most containers, a profile holds Fast DDS to loopback, and each test has a domain of its own.
"""

import fcntl
import functools
import os
import pickle
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

NO_ROS = None if find_spec("rclpy") else "no ROS 2; source one, or run: pip install -r requirements/ros.txt"

_PRIVATE_MEMORY = ("sh", "-c", 'mount -t tmpfs shm /dev/shm && exec "$@"', "-")
_UNSHARE = ("unshare", "--map-root-user", "--net", "--mount", *_PRIVATE_MEMORY)
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 0x1
_OUTSIDE = ("ROS_DOMAIN", "ROS_DISCOVERY", "ROS_STATIC", "ROS_AUTOMATIC", "ROS_LOCALHOST", "FASTRTPS_", "FASTDDS_")
_PROFILE = {
    "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    **{
        f"{name}_DEFAULT_PROFILES_FILE": str(Path(__file__).with_name("loopback.xml"))
        for name in ("FASTDDS", "FASTRTPS")
    },
}
_DOMAINS = range(60, 100)


def is_confined():
    return _PROFILE.items() <= os.environ.items() or not any(map(_is_up, _interfaces() - {"lo"}))


def run_confined(function, /, **arguments):
    """Call a module's function in a new process inside such a network. Whatever it starts ends with it."""
    spec, name = sys.modules[function.__module__].__spec__, function.__name__
    with _network() as (prefix, settings), tempfile.TemporaryDirectory() as logs:
        command = [*prefix, sys.executable, "-m", __name__, spec.name, name]
        environment = {**_environment(), **settings, "ROS_LOG_DIR": logs}
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True) as process:
            try:
                process.communicate(pickle.dumps(arguments))
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    return process.returncode


def confined(test):
    """Makes a test run by `run_confined`. Its fixtures must be such as can be pickled."""

    @functools.wraps(test)
    def outside(**arguments):
        assert run_confined(test, **arguments) == 0, "It failed in its own process: see the captured output."

    return pytest.mark.skipif(NO_ROS is not None, reason=NO_ROS or "")(outside)


def _environment():
    environment = {key: value for key, value in os.environ.items() if not key.startswith((*_OUTSIDE, "CYCLONEDDS_"))}
    paths = filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    return {**environment, "PYTHONPATH": os.pathsep.join(paths)}


@functools.cache
def _has_namespaces():
    try:
        trial = subprocess.run([*_UNSHARE, sys.executable, "-m", __name__], env=_environment(), capture_output=True)
    except OSError:
        return False
    return trial.returncode == 0


@contextmanager
def _network():
    """The words to put before a command, and its variables."""
    if _has_namespaces():
        yield _UNSHARE, {}
        return
    for domain in _DOMAINS:
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0splatnav-test-domain-{domain}")
            except OSError:
                continue
            yield (), {**_PROFILE, "ROS_DOMAIN_ID": str(domain)}
            return
    raise RuntimeError("Every ROS domain that the tests may use is taken.")


def _interfaces():
    return {name for _, name in socket.if_nameindex()}


def _is_up(name):
    """A new namespace may have idle tunnels too."""
    return bool(_control(_GET_FLAGS, name) & _UP)


def _control(request, name, flags=0):
    with socket.socket() as handle:
        return struct.unpack("16sH22x", fcntl.ioctl(handle, request, struct.pack("16sH22x", name.encode(), flags)))[1]


if __name__ == "__main__":
    assert is_confined()
    if not _is_up("lo"):
        _control(_SET_FLAGS, "lo", _UP)
    if sys.argv[1:]:
        found = getattr(import_module(sys.argv[1]), sys.argv[2])
        getattr(found, "__wrapped__", found)(**pickle.load(sys.stdin.buffer))
