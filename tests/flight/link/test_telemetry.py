"""Decoding, against values worked out by hand from MAVLink's definitions."""

import math

import numpy as np
import pytest

from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4
from splatnav_ns.flight.link.telemetry import Telemetry
from splatnav_ns.flight.vehicle import Command

FACING_EAST = [math.sqrt(0.5), 0, 0, math.sqrt(0.5)]
ODOMETRY = {"time_usec": 2_000_000, "frame_id": 1, "x": 1, "y": 2, "z": -3, "q": FACING_EAST, "reset_counter": 7}


def decode(**fields):
    telemetry = Telemetry(PX4, VehicleClock())
    telemetry.handlers["ODOMETRY"](ODOMETRY | {"child_frame_id": 12, "vx": 1, "vy": 0, "vz": 0.5} | fields)
    return list(telemetry.odometry)


@pytest.mark.parametrize("velocity", [{}, {"child_frame_id": 1, "vx": 0, "vy": 1}])
def test_flying_east_and_sinking(velocity):
    (odometry,) = decode(**velocity)
    assert (odometry.time, odometry.resets, odometry.yaw) == pytest.approx((2.0, 7, -math.pi / 2))
    np.testing.assert_allclose([odometry.position, odometry.velocity], [(1, -2, 3), (0, -1, -0.5)], atol=1e-12)


@pytest.mark.parametrize("fields", [{"x": None}, {"q": [None] * 4}, {"q": [0] * 4}, {"frame_id": 0}])
def test_an_invalid_estimate_is_no_estimate(fields):
    assert decode(**fields) == []


def test_modes():
    assert [PX4.decode_mode(mode) for mode in (393216, 50593792, 100925440, 84148224)] == [
        *(Command.OFFBOARD, Command.HOLD, Command.LAND),
        84148224,
    ]
    assert [ARDUPILOT.decode_mode(mode) for mode in (4, 6)] == [Command.OFFBOARD, 6]


def test_the_variance_is_the_largest_of_the_position_s():
    triangle = [0.01, *[None] * 5, 0.04, *[None] * 4, 0.02, *[9.0] * 9]
    assert decode(pose_covariance=triangle)[0].variance == 0.04
    assert decode(pose_covariance=[None] * 21)[0].variance is None


def test_chunks_are_joined_and_the_last_few_warnings_kept():
    telemetry = Telemetry(PX4, VehicleClock())
    texts = [("old", 0, 0), ("a", 0, 0), ("Resolve failures firs", 3, 0), ("b\t", 0, 0), ("t\t", 3, 1), ("ail", 4, 1)]
    for text, number, chunk in texts:
        telemetry.handlers["STATUSTEXT"]({"severity": 2, "text": text, "id": number, "chunk_seq": chunk})
    telemetry.handlers["STATUSTEXT"]({"severity": 6, "text": "Armed"})
    assert telemetry.status.said == " It says: a; Resolve failures first; b."
