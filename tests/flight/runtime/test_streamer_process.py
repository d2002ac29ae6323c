"""Flights with the streamer in its own process."""

import os
import signal
import subprocess
import sys
import time

import numpy as np

from splatnav_ns.flight import Flight, FlightSettings, Goal
from splatnav_ns.simulation import Simulator
from tests.conftest import ROOT
from tests.flight.room import MARGIN, RADIUS, START, assert_left_holding, make_planner, room, simulation

MISSION = """
import time
from numba.core import event
from splatnav_ns.flight import Goal
from tests.flight.room import make_flight, make_planner

planner = make_planner()
goal = Goal((2.0, 2.4, 1.0), waypoints=[(1.5, 2.4, 1.0)])
with make_flight(goals=[goal], planner=planner, start=(1, 2, 0.06), finish="land", sim={"on_ground": True}) as flight:
    with event.install_recorder("numba:compiler_lock") as loads:
        flight.start()
        planner.add_keep_out((4, 3, 0), (5, 4, 2))
        while not flight.done:
            flight.snapshot()
            time.sleep(0.05)
    print(flight.wait().status, len(loads.buffer))
"""


def test_no_kernel_is_compiled_or_loaded_in_the_air():
    done = subprocess.run([sys.executable, "-c", MISSION], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "arrived 0\n", done.stderr


def test_when_the_streamer_dies_the_setpoints_stop_and_the_flight_says_so():
    with Simulator(room(), START, simulation(speed=4.0, patience=1.0, drift=0.003), wait_for_client=True) as sim:
        settings = FlightSettings(radius=RADIUS, margin=MARGIN, scheme="vio")
        options = {"connect": sim.url, "system_id": 1, "start": START, "start_yaw": 0.2, "confirmed": True}
        with Flight(
            room(), make_planner(), [Goal((2.4, 2, 1)), Goal(START)] * 5, settings=settings, **options
        ) as flight:
            flight.start()
            while flight.snapshot().speed < 0.3:
                assert not flight.done
                time.sleep(0.005)
            os.kill(flight.vehicle.streamer.process.pid, signal.SIGKILL)
            result = flight.wait()
        truth = sim.finish(4.0)
    assert (result.status, "has died" in result.message) == ("error", True)
    last_setpoint = truth["t"][np.argmax(truth["setpoints"] == truth["setpoints"][-1])]
    assert truth["t"][truth["mode"] == "offboard"][-1] < last_setpoint + 0.35
    assert_left_holding(truth)
