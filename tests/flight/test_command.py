"""`ns-splatnav-fly --connect`, against a simulator that it did not start."""

import json
import math
import os
import pty
import select
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
import pytest
from pymavlink import mavutil

from splatnav_ns import save_map
from splatnav_ns.flight import Flight
from splatnav_ns.flight.report.log import positions, read_log
from splatnav_ns.planning import PREFERRED_CLEARANCE
from splatnav_ns.simulation import DepthSettings, SimulationSettings, Simulator
from splatnav_ns.simulation.settings import T_BODY_CAMERA
from tests.flight.room import (
    GOAL,
    MARGIN,
    RADIUS,
    SIZE,
    START,
    assert_left_holding,
    assert_no_contact,
    room,
    simulation,
)
from tests.sensing.worlds import CRATE, gaps

FLY = str(Path(sys.executable).parent / "ns-splatnav-fly")
STATED = ("--scale", 1, "--up", "+z")
BLIND = ("--scheme", "vio", "--start", *START, "--start-yaw", np.degrees(0.2))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    save_map(room(), folder / "calibrated.ply")
    (folder / "map.ply").write_bytes(strip_comments((folder / "calibrated.ply").read_bytes()))
    write_camera(folder / "camera.json", simulation().camera)
    limits = f"radius = {RADIUS}\nmargin = {MARGIN}\nv-max = 1\na_max = 1.5\nbounds = {[0, 0, 0, *SIZE]}\n"
    (folder / "fly.toml").write_text(f'map = "map.ply"\n{limits}goal = {list(GOAL)}\n')
    return folder


def write_camera(path, camera):
    keys = {"w": camera.width, "h": camera.height, "fl_x": camera.fx, "fl_y": camera.fy, "cx": camera.cx}
    path.write_text(json.dumps(keys | {"cy": camera.cy, "T_body_camera": T_BODY_CAMERA.tolist()}))


def strip_comments(ply):
    header, body = ply.split(b"end_header\n", 1)
    return (
        b"".join(line for line in header.splitlines(True) if not line.startswith(b"comment")) + b"end_header\n" + body
    )


@pytest.fixture
def common(folder, tmp_path):
    return ("--settings", folder / "fly.toml", "--output", tmp_path)


def vehicle(*faults, **options):
    return Simulator(room(), START, simulation(*faults, **{"drift": 0.003} | options), wait_for_client=True)


@contextmanager
def flying(*args, **streams):
    streams = streams or {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([FLY, *map(str, args)], **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr and process.stderr.read()
        time.sleep(0.02)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_dry_run_localizes_and_plans_and_commands_nothing(run_command, folder, common, tmp_path):
    with vehicle() as sim:
        camera = ("--frames", sim.frames, "--camera", folder / "camera.json", "--start", 1.2, 1.8, 1)
        dry = ("--dry-run", "--dry-run-seconds", 1)
        result = run_command("ns-splatnav-fly", *common, *STATED, "--connect", sim.url, *camera, *dry)
        truth = sim.finish()
    assert "certified" in result.stderr
    assert summary(tmp_path)["status"] == "dry run passed"
    assert (truth["setpoints"][-1], truth["commands"][-1]) == (0, 0)
    assert np.linalg.norm(positions(read_log(tmp_path / "flight.csv"))[-1] - positions(truth)[-1]) < 0.04


@pytest.mark.slow
def test_a_text_goal_from_an_unknown_start(run_command, demo_dir, demo_scene, tmp_path):
    shutil.copytree(demo_dir, tmp_path / "demo")
    settings = SimulationSettings(speed=math.inf)
    write_camera(tmp_path / "camera.json", settings.camera)
    with Simulator(demo_scene.map, demo_scene.start, settings, wait_for_client=True) as sim:
        run_command(
            *("ns-splatnav-fly", "--map", tmp_path / "demo" / "map.ply", *STATED, "--goal-text", "keyboard"),
            *("--connect", sim.url, "--frames", sim.frames, "--camera", tmp_path / "camera.json", "--yes"),
            *("--radius", RADIUS, "--margin", MARGIN, "--v-max", 1, "--a-max", 1, "--output", tmp_path),
        )
        truth = sim.finish(1.0)
    end = positions(truth)[-1]
    to_keyboard = demo_scene.objects["keyboard"] - end
    assert math.dist(end, *summary(tmp_path)["goals"]) < 0.15
    assert np.linalg.norm(to_keyboard) < 1.5
    assert math.cos(truth["yaw"][-1] - math.atan2(to_keyboard[1], to_keyboard[0])) > 0.95
    assert_no_contact(truth, demo_scene.map)


def test_depth_takes_it_round_a_crate_which_is_logged_drawn_and_listed(run_command, common, tmp_path):
    depth = DepthSettings()
    write_camera(tmp_path / "depth.json", depth.camera)
    with vehicle(depth=depth, unmapped=(CRATE,)) as sim:
        flags = ("--depth-frames", sim.depth_frames, "--depth-camera", tmp_path / "depth.json")
        result = run_command("ns-splatnav-fly", *common, *BLIND, *STATED, "--connect", sim.url, *flags, "--yes")
        assert sim.finish()["to_unmapped"].min() > RADIUS + MARGIN / 2
    assert "Film them again:\n  not in the map:" in result.stderr
    found = summary(tmp_path)["depth"]["differences"][0]
    assert found["kind"] == "new" and found["low"][:2] == pytest.approx(CRATE.low[:2], abs=0.15)
    log = read_log(tmp_path / "flight.csv")
    true_gap = gaps(positions(log), CRATE).min() - RADIUS
    assert log["live_obstacles"].max() > 100 and np.nanmin(log["live_clearance"]) == pytest.approx(true_gap, abs=0.1)
    picture = cv2.imread(str(tmp_path / "flight.png")).astype(int)
    blue, green, red = np.moveaxis(picture[:, : picture.shape[1] // 2], -1, 0)
    assert ((red - green > 150) & (blue - green > 90)).sum() > 1000


def test_nothing_moves_on_an_assumed_scale_or_without_consent(run_command, common, tmp_path):
    with vehicle() as sim:
        result = run_command("ns-splatnav-fly", *common, *BLIND, "--connect", sim.url, "--yes", status=2)
        assert "Nobody has stated the map's scale and up axis" in result.stderr
        result = run_command("ns-splatnav-fly", *common, *BLIND, *STATED, "--connect", sim.url, status=1, input="yes\n")
        assert "--yes" in result.stderr
        truth = sim.finish()
    assert summary(tmp_path)["status"] == "not confirmed"
    assert (truth["setpoints"][-1], truth["commands"][-1]) == (0, 0)


def test_a_terminal_confirms_gives_a_new_goal_and_interrupts(common, tmp_path):
    ours, theirs = pty.openpty()
    screen = []

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.append(os.read(ours, 65536))
        return text.encode() in b"".join(screen)

    def own_terminal():
        os.setsid()
        os.close(os.open(os.ttyname(theirs), os.O_RDWR))

    streams = {"stdin": theirs, "stderr": theirs, "preexec_fn": own_terminal}
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    with vehicle(speed=2.0) as sim:
        arguments = (*common, *BLIND, *STATED, "--connect", sim.url, "--finish", "wait")
        with flying(*arguments, **streams, env=environment) as process:
            os.write(ours, b"yes\n")  # Typed before the question, this must not answer it.
            wait_until(lambda: shows("Type yes or no"), process)
            asked = sim.truth()["t"][-1]
            wait_until(lambda: shows("") and sim.truth()["t"][-1] > asked + 1, process)
            assert sim.truth()["setpoints"][-1] == 0
            os.write(ours, b"yes\n")
            wait_until(lambda: shows("flying"), process)
            os.write(ours, b"goto 5 3.3 1.2\n")
            wait_until(lambda: shows("") and sim.truth()["y"][-1] > 2.7, process)
            os.write(ours, b"\x03")
            while shows("") and process.poll() is None:
                time.sleep(0.02)
        truth = sim.finish(2.0)
    assert all(map(shows, ("clearance", "setpoints 50 Hz", "Interrupted. The autopilot is holding")))
    os.close(ours)
    os.close(theirs)
    assert process.returncode == 1
    assert summary(tmp_path)["status"] == "interrupted"
    assert_left_holding(truth)
    assert truth["target_speed"][truth["mode"] == "offboard"][-1] == 0
    assert_no_contact(truth)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP])
def test_a_signal_leaves_the_vehicle_holding(number, common, tmp_path):
    with vehicle(speed=1.0, patience=2.0, parameters={"COM_OF_LOSS_T": 2.0}) as sim:
        to_and_fro = ("--goal", 2.4, 2, 1, "--goal", *START) * 5  # In the open, whenever the signal comes.
        with flying(*common, *BLIND, *STATED, *to_and_fro, "--connect", sim.url, "--yes") as process:
            wait_until(lambda: sim.truth()["speed"].max(initial=0) > 0.5, process)
            signalled = sim.truth()["t"][-1]
            process.send_signal(number)
            if number == signal.SIGSTOP:
                wait_until(lambda: sim.truth()["mode"][-1] == "hold", process)
                process.send_signal(signal.SIGCONT)
            stderr = process.communicate()[1]
        truth = sim.finish(4.0)
    assert_left_holding(truth)
    assert_no_contact(truth)
    assert read_log(tmp_path / "flight.csv")["t"][-1] > signalled - 1.0
    assert truth["target_speed"][truth["mode"] == "offboard"][-1] == 0
    assert not truth["failsafe"].any()
    assert "The autopilot is holding the vehicle." in stderr
    if number == signal.SIGSTOP:
        assert (process.returncode, summary(tmp_path)["status"]) == (1, "setpoint loop stalled"), stderr
        steps = np.diff(truth["setpoints"][truth["mode"] == "offboard"])
        assert np.mean(steps[1:] + steps[:-1] > 0) > 0.8  # They flowed throughout, however busy this computer is.
    if number == signal.SIGTERM:
        assert (process.returncode, summary(tmp_path)["status"]) == (1, "interrupted"), stderr
    log = mavutil.mavlink_connection(str(tmp_path / "flight.tlog"), dialect="all")
    kinds = Counter(message.get_type() for message in iter(log.recv_msg, None))
    log.close()
    assert kinds["SET_POSITION_TARGET_LOCAL_NED"] == truth["setpoints"][-1]
    assert min(kinds[name] for name in ("HEARTBEAT", "ODOMETRY", "COMMAND_LONG", "COMMAND_ACK", "PARAM_VALUE")) > 1


def test_a_shape_waypoints_and_keep_outs_reach_the_flight(common, monkeypatch):
    from splatnav_ns.cli.fly.command import main

    def stop_before_connecting(flight):
        flights.append(flight)
        sys.exit(0)

    flights = []
    flags = ("--ellipsoid", 0.3, 0.2, 0.05, 0, 0, 0, "--waypoint", 2, 3, 1, "--keep-out", 5, 0, 0, 6, 1, 2)
    arguments = (*common, *BLIND, "--connect", "udpin://127.0.0.1:1", *flags, "--yaw-rate-max", 30, "--device", "cpu")
    monkeypatch.setattr(sys, "argv", [FLY, *map(str, arguments)])
    monkeypatch.setattr(Flight, "__enter__", stop_before_connecting)
    with pytest.raises(SystemExit):
        main()
    (flight,) = flights
    planner = flight.planner
    assert (flight.settings.radius, len(planner.keep_outs), planner.preferred_clearance) == (
        0.3,
        1,
        PREFERRED_CLEARANCE,
    )
    assert planner.yaw_rate_max == pytest.approx(math.radians(30))
    assert 0.05 + MARGIN <= planner.robot.parts[0].semi_axes[2] < 0.2
    np.testing.assert_allclose(flight._itinerary.next.waypoints, [(2, 3, 1)])


def test_no_vehicle_at_the_address(run_command, common):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"udpout://127.0.0.1:{silent.getsockname()[1]}"
        result = run_command("ns-splatnav-fly", *common, *BLIND, "--connect", url, "--connect-timeout", 0.5, status=1)
    assert f"No vehicle answered at {url}" in result.stderr


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ((), 2, "either --connect URL or --sim"),
        (("--sim",), 2, "Give --start"),
        (("--sim", "--start", "nan", 0, 0), 2, "three finite numbers"),
        (("--sim", "--start", *START, "--v-max", 0), 2, "--v-max is 0"),
        (("--sim", "--start", *START, "--margin", -1), 2, "--margin is -1"),
        (("--sim", "--start", *START, "--fault", "gremlins"), 2, "Choose from: camera-frozen"),
        (("--sim", "--start", *START, "--frames", "0"), 2, "--frames is for a real vehicle"),
        (("--sim", "--start", 3.2, 2, 1), 2, "The start (3.2, 2, 1) is inside"),
        (("--sim", "--start", *START, "--goal", 3.2, 2, 1), 2, "The nearest free point is"),
        (("--sim", "--start", *START, "--bounds", 0.9, 1.95, 0.85, 4.5, 2.05, 1.05), 1, "route"),
        (("--sim", "--start", *START, "--sim-depth", "--depth-frames", "0"), 2, "Choose one depth camera"),
        (("--sim", "--start", *START, "--depth-range", 3), 2, "--depth-range is for --depth-frames"),
        (("--sim", "--start", *START, "--sim-box", 2, 2, 0, 1, 3, 1), 2, "--sim-box"),
        (("--connect", "drone", *BLIND, "--depth-frames", "0"), 2, "Give --depth-camera"),
        (("--connect", "drone", "--seed", 3), 2, "--seed is for the simulated vehicle"),
        (("--connect", "drone", *BLIND), 2, "is not a vehicle's address"),
    ],
)
def test_bad_input(flags, status, message, common, monkeypatch, capsys):
    from splatnav_ns.cli.fly.command import main

    monkeypatch.setattr(sys, "argv", [FLY, *map(str, (*common, *flags))])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == status
    assert message in capsys.readouterr().err
