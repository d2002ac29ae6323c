"""An opt-in flight against an autopilot's own simulator: SPLATNAV_SITL=udpin://127.0.0.1:14540 pytest -k sitl.

That simulator has no camera that sees the room, so this flies `vio` from a stated pose.
"""

import math
import os
import re

import pytest

from splatnav_ns.flight import Flight, FlightSettings, Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.planning import Planner, Sphere
from tests.flight.room import BOUNDS, GOAL, RADIUS, clearance, room


def test_take_off_fly_round_the_pillar_and_land_in_sitl():
    url = os.environ.get("SPLATNAV_SITL")
    if not url:
        pytest.skip("set SPLATNAV_SITL to the loopback address of a PX4 or ArduPilot SITL that stands on the ground")
    # This test arms without asking, so it must not be able to reach another machine or a serial port.
    assert re.fullmatch(r"(udpin|udpout|tcpout)://127\.0\.0\.1:\d+", url), "SPLATNAV_SITL must be a loopback address"
    settings = FlightSettings(radius=RADIUS, margin=0.35, scheme="vio", finish="land", takeoff_height=1.0)
    planner = Planner(room(), robot=Sphere(RADIUS + 0.35), v_max=0.5, a_max=0.5, bounds=BOUNDS)
    pose = {"start": (1.0, 2.0, 0.06), "start_yaw": 0.0}
    with Flight(room(), planner, [Goal(GOAL)], settings=settings, connect=url, confirmed=True, **pose) as flight:
        result = flight.run()
    assert result.status == "arrived", result.message
    path = positions(result.track)
    assert math.dist(path[result.track["state"] == "settling"][-1], GOAL) < 0.35
    assert clearance(path[result.track["state"] == "flying"], room()) > 0
    assert path[-1, 2] < 0.4
