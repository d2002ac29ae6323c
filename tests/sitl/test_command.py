"""`ns-splatnav-fly` on each firmware: as it leaves the factory with its noisy GPS, and as recommended with none."""

import json
import math
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from pymavlink import mavutil

from splatnav_ns import save_map
from splatnav_ns.flight.report.log import positions
from tests.flight.room import RADIUS
from tests.sitl.sites import A_MAX, V_MAX
from tests.sitl.station import wait_until

WATCHED_SECONDS = 8.0


@pytest.fixture(params=["px4-stock", "px4-recommended", "ardupilot-stock", "ardupilot-recommended"])
def field(request, boot):
    autopilot, parameters = request.param.split("-")
    stock = parameters == "stock"
    return boot(autopilot, stock=stock, positioning="gps" if stock else "odometry")


@pytest.fixture
def fly(field, tmp_path):
    """Start the command from wherever the vehicle is."""
    site = field.site
    save_map(site.scene, tmp_path / "room.ply")

    @contextmanager
    def start(*flags, goals=site.tour, output="flight"):
        place, yaw = field.pose()
        words = [
            Path(sys.executable).parent / "ns-splatnav-fly",
            "--map",
            tmp_path / "room.ply",
            "--scale",
            1,
            "--up",
            "+z",
        ]
        words += [
            "--connect",
            field.cable.url,
            "--scheme",
            "vio",
            "--start",
            *place.round(3),
            "--start-yaw",
            round(math.degrees(yaw), 1),
        ]
        words += [
            "--radius",
            RADIUS,
            "--margin",
            site.margin,
            "--v-max",
            V_MAX,
            "--a-max",
            A_MAX,
            "--takeoff-height",
            site.height,
        ]
        words += ["--bounds", *np.ravel(site.bounds), "--output", tmp_path / output, "--yes", *flags]
        words += [word for goal in goals for word in ("--goal", *goal)]
        with (tmp_path / f"{output}.log").open("w") as log:
            process = subprocess.Popen(list(map(str, words)), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    return start


def ending(process, folder):
    process.wait(150)
    summary = json.loads((folder / "summary.json").read_text())
    print(f"{summary['status']}: {summary['message']} Longest gap: {summary['longest_setpoint_gap']} s.")
    return summary


def await_cruise(field, process):
    """Until it is at full speed, 80 cm from where it took off."""
    start, _ = field.pose()

    def cruising():
        assert process.poll() is None, "the flight ended early"
        time.sleep(0.1)
        return math.dist(field.pose()[0][:2], start[:2]) > 0.8

    wait_until(cruising, 120, "the cruise")
    return field.pose()[0]


def assert_safe(field, since):
    """It has touched nothing, and is now at rest in the air, or down and disarmed."""
    truth, station = field.simulator.truth(), field.station
    end = positions(truth)[-1]
    print(f"It went {math.dist(end[:2], since[:2]):.2f} m further, and is in {station.mode} at {end[2]:.2f} m.")
    print(f"Least clearance {field.site.least_clearance(truth):.2f} m.")
    assert field.site.least_clearance(truth) > 0
    assert np.median(truth["speed"][-50:]) < 0.2
    assert end[2] > 0.5 if station.armed else end[2] < 0.15


def test_dry_run_take_off_tour_and_landing(field, fly, tmp_path):
    with fly("--dry-run", output="dry") as process:
        summary = ending(process, tmp_path / "dry")
    assert summary["status"] == ("unsafe failsafe" if field.stock else "dry run passed")
    assert (field.cable.commands, field.cable.setpoints) == ([], 0)

    with fly("--finish", "land") as process:
        assert ending(process, tmp_path / "flight")["status"] == "arrived"
    path = positions(field.simulator.truth())
    assert max(np.linalg.norm(path - goal, axis=1).min() for goal in field.site.tour) < field.site.margin
    wait_until(lambda: not field.station.armed, 2, "disarming")
    assert_safe(field, field.site.tour[-1])
    log = mavutil.mavlink_connection(str(tmp_path / "flight" / "flight.tlog"))
    assert {"HEARTBEAT", "SET_POSITION_TARGET_LOCAL_NED"} <= {
        message.get_type() for message in iter(log.recv_msg, None)
    }


def test_ctrl_c(field, fly, tmp_path):
    with fly() as process:
        place = await_cruise(field, process)
        process.send_signal(signal.SIGINT)
        summary = ending(process, tmp_path / "flight")
    assert summary["status"] == "interrupted"
    time.sleep(3.0)
    assert_safe(field, place)
    assert ("is holding" in summary["message"]) == (field.station.armed and field.station.mode == "hold")
    assert ("has landed" in summary["message"]) != field.station.armed


def test_sigkill_and_a_restart(field, fly, tmp_path):
    with fly() as process:
        place = await_cruise(field, process)
        process.kill()
    wait_until(lambda: field.station.mode == "hold" or not field.station.armed, 30, "Hold or a landing")
    time.sleep(3.0)
    assert_safe(field, place)
    with fly(goals=field.site.tour[1:], output="again") as process:
        assert ending(process, tmp_path / "again")["status"] == "arrived"
    assert field.site.least_clearance(field.simulator.truth()) > 0


def test_a_cut_link_is_final(field, fly, tmp_path):
    with fly() as process:
        place = await_cruise(field, process)
        field.cable.cut(1.5)
        sent = field.cable.commands, field.cable.setpoints
        assert ending(process, tmp_path / "flight")["status"] == "link lost"
    time.sleep(WATCHED_SECONDS)
    assert (field.cable.commands, field.cable.setpoints) == sent
    if field.autopilot == "ardupilot" and field.stock:  # Its 3 s of coasting are why the dry run fails.
        assert math.dist(field.pose()[0], place) > field.site.margin
    else:
        assert_safe(field, place)
