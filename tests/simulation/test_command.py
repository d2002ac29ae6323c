"""`ns-splatnav-sim` serves a client that knows nothing of this project: MAVSDK's usual plugins."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import mavsdk
import numpy as np
import pytest
from mavsdk.plugins.action import Action
from mavsdk.plugins.offboard import Offboard, OffboardError, PositionNedYaw
from mavsdk.plugins.telemetry import FlightMode, Telemetry

from splatnav_ns import save_map
from splatnav_ns.flight.report.log import positions, read_log
from splatnav_ns.localization import camera_mount, load_calibration
from tests.flight.room import room


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sim") / "room.ply"
    save_map(room(), path)
    return path


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def succeeds(call):
    try:
        call()
    except mavsdk.MavsdkError:  # Refused for now, or timed out on a busy machine.
        return False
    return True


def test_take_off_offboard_and_land(map_file, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flags = ("--start", 1, 2, 0.06, "--on-ground", "--start-yaw", 0, "--send-to", port, "--sim-speed", 3)
    flags += ("--sim-parameter", "MIS_TAKEOFF_ALT=1", "--sim-parameter", "COM_OF_LOSS_T=2")
    command = [Path(sys.executable).parent / "ns-splatnav-sim", "--map", map_file, *flags, "--output", tmp_path]
    with mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)) as sdk:
        assert sdk.add_any_connection(f"udpin://127.0.0.1:{port}") == mavsdk.ConnectionResult.SUCCESS
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
            try:
                addresses = json.loads(process.stdout.readline())
                fly_right_and_land(sdk.first_autopilot(60.0))
            finally:
                process.terminate()
    assert process.returncode == 0
    assert addresses["frames"].startswith("http://127.0.0.1:")
    truth = read_log(tmp_path / "truth.csv")
    np.testing.assert_allclose(positions(truth)[-1], (1, 1, 0.06), atol=0.25)  # Facing +x, its right is -y.
    assert truth["z"].max() > 0.9
    assert truth["yaw"][-1] == pytest.approx(-np.pi / 2, abs=0.2)
    mount = load_calibration(tmp_path / "camera.json").T_body_camera
    np.testing.assert_allclose(mount, camera_mount((0.05, 0, 0), (0, 10, 0)), atol=1e-9)


def fly_right_and_land(system):
    action, offboard, telemetry = Action(system), Offboard(system), Telemetry(system)

    def here():
        position = telemetry.position_velocity_ned().position
        return np.array([position.north_m, position.east_m, position.down_m])

    wait_until(lambda: np.isfinite(here()).all() and np.isfinite(telemetry.attitude_euler().yaw_deg))
    floor, heading = here(), telemetry.attitude_euler().yaw_deg
    with pytest.raises(OffboardError):
        offboard.start()
    wait_until(lambda: succeeds(action.arm) and (succeeds(action.takeoff) or telemetry.in_air()))
    wait_until(lambda: here()[2] < floor[2] - 0.9)
    right = np.radians(heading + 90)
    target = np.add(floor, (np.cos(right), np.sin(right), -1.0))

    def follows_setpoint():
        offboard.set_position_ned(PositionNedYaw(*target, heading + 90))
        if telemetry.flight_mode() != FlightMode.OFFBOARD:
            succeeds(offboard.start)
        return np.linalg.norm(here() - target) < 0.03

    wait_until(follows_setpoint)
    wait_until(lambda: succeeds(action.land))
    wait_until(lambda: not telemetry.armed())


def test_a_busy_port_is_refused(map_file, run_command):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        flags = ("--start", 1, 2, 1, "--port", port, "--send-to", port)
        assert (
            "Choose another with --port" in run_command("ns-splatnav-sim", "--map", map_file, *flags, status=2).stderr
        )


def test_following_a_sitl_serves_only_the_camera(map_file):
    flags = ("--start", 1, 2, 0.06, "--follow", 0, "--sim-positioning", "vision")
    command = [Path(sys.executable).parent / "ns-splatnav-sim", "--map", map_file, *flags]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            addresses = json.loads(process.stdout.readline())
        finally:
            process.terminate()
    assert (process.returncode, addresses["connect"]) == (0, None)
    assert addresses["frames"].startswith("http://127.0.0.1:")
