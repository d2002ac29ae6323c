import socket

import pytest

from splatnav_ns import save_map
from tests.scenes import random_map


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "missing.ply"),
        (("--radius", -1), "The radius is -1"),
        (("--bounds", 0, 0, 2, 1, 1, 1), "from 2 to 1 in z"),
        (("--keep-out", 1, 0, 0, 0, 1, 1), "Keep-out 1 runs from 1 to 0 in x"),
        (("--radius", 1, "--ellipsoid", 1, 1, 1, 0, 0, 0), "exactly one of"),
    ],
)
def test_bad_input_is_one_message(run_command, tmp_path, flags, message):
    assert message in run_command("ns-splatnav-view", "--map", tmp_path / "missing.ply", *flags, status=2).stderr


def test_a_busy_port_is_one_message(run_command, tmp_path):
    save_map(random_map(), tmp_path / "map.ply")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = ("--map", tmp_path / "map.ply", "--port", taken.getsockname()[1])
        assert "Choose another port" in run_command("ns-splatnav-view", *flags, status=2).stderr
