"""Decoding, against values worked out by hand from MAVLink's definitions."""

import math

import numpy as np
import pytest

from splatnav_ns import SplatNavError
from splatnav_ns.flight.link.clock import VehicleClock
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4, check_failsafe
from splatnav_ns.flight.link.telemetry import Telemetry
from splatnav_ns.flight.vehicle import Command

FACING_EAST = [math.sqrt(0.5), 0, 0, math.sqrt(0.5)]
ODOMETRY = {"time_usec": 2_000_000, "frame_id": 1, "x": 1, "y": 2, "z": -3, "q": FACING_EAST, "reset_counter": 7}


def decode(**fields):
    telemetry = Telemetry(PX4, VehicleClock(), lambda: None)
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


def test_failsafe_parameters():
    def check(autopilot, **parameters):
        return check_failsafe(autopilot, lambda name, _: parameters.get(name))

    assert check(PX4, COM_OF_LOSS_T=0.5, COM_OBL_RC_ACT=0) == []
    assert len(check(PX4)) == 2
    assert "sticks" in check(PX4, COM_OF_LOSS_T=0.5, COM_OBL_RC_ACT=0, COM_RC_OVERRIDE=1)[0]
    assert "flies on for that long" in check(ARDUPILOT, GUID_TIMEOUT=3.0)[0]
    with pytest.raises(SplatNavError, match="through the walls"):
        check(PX4, COM_OF_LOSS_T=0.5, COM_OBL_RC_ACT=3)
