"""A network of only loopback, the one place where the tests run ROS. A node would announce itself on any other.

Its shared memory is private too, since Fast DDS would otherwise mix up tests that run side by side.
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
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

_UNSHARE = (
    "unshare",
    "--map-root-user",
    "--net",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs shm /dev/shm && exec "$@"',
    "-",
)
_SET_FLAGS, _UP = 0x8914, 0x1


@functools.cache
def obstacle():
    """Why ROS cannot be run here, if it cannot."""
    if find_spec("rclpy") is None:
        return "no ROS 2; source one, or run: pip install -r requirements/ros.txt"
    try:
        subprocess.run([*_UNSHARE, "true"], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"cannot make a network namespace: {getattr(error, 'stderr', error)}"
    return None


def is_confined():
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def run_confined(function, /, **arguments):
    """Call a module's function in a new process inside such a network. Whatever it starts ends with it."""
    spec, name = sys.modules[function.__module__].__spec__, function.__name__
    outside = ("ROS_DOMAIN", "ROS_DISCOVERY", "ROS_STATIC", "ROS_AUTOMATIC", "FASTRTPS_", "FASTDDS_", "CYCLONEDDS_")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(outside)}
    environment["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")])
    environment["ROS_LOG_DIR"] = "/dev/shm/log"
    command = [*_UNSHARE, sys.executable, "-m", __name__, spec.name, name]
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
        assert run_confined(test, **arguments) == 0, "It failed in its namespace: see the captured output."

    return pytest.mark.skipif(obstacle() is not None, reason=obstacle() or "")(outside)


if __name__ == "__main__":
    assert is_confined()
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    found = getattr(import_module(sys.argv[1]), sys.argv[2])
    getattr(found, "__wrapped__", found)(**pickle.load(sys.stdin.buffer))
