"""The camera that rides on a SITL, fed here by a stand-in."""

import math
import socket

import numpy as np
import pytest
from pymavlink.dialects.v20 import all as mavlink
from scipy.spatial.transform import Rotation

from splatnav_ns.flight.report.log import positions
from splatnav_ns.simulation import SimulationSettings, Simulator
from splatnav_ns.simulation.follower import TruePose
from tests.flight.room import room

START = np.array([1.0, 2.0, 0.06])


def flying_east(kind, t):
    """At 60 degrees north, nose to the east and rolled right, at 1 m/s and climbing at 0.2 m/s."""
    quat = np.roll(Rotation.from_euler("ZYX", (90, 0, 10), degrees=True).as_quat(), 1)
    lat, lon, alt = 600_000_000, 80_000_000 + int(t / (6_371_000 * math.radians(1e-7) / 2)), 400 + 0.2 * t
    if kind == "ardupilot":
        return mavlink.MAVLink_sim_state_message(*quat, *[0] * 9, lat, lon, alt, 0, 0, 0, 1, -0.2, lat, lon)
    return mavlink.MAVLink_hil_state_quaternion_message(
        0, quat, 0, 0, 0, lat, lon, int(alt * 1e3), 0, 100, -20, *[0] * 5
    )


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_the_first_pose_is_the_start_and_the_rest_follow_to_millimetres(kind):
    pose, times = TruePose(START, math.pi / 2), np.arange(0, 3, 0.02)
    states = [pose.read(flying_east(kind, t), t) for t in times]
    np.testing.assert_allclose([state.position for state in states], START + np.outer(times, (0, 1, 0.2)), atol=0.005)
    np.testing.assert_allclose(states[-1].velocity, (0, 1, 0.2), atol=1e-6)
    np.testing.assert_allclose(states[-1].rotation[:, 2], (math.sin(0.1745), 0, math.cos(0.1745)), atol=1e-3)


def test_it_asks_for_the_truth_logs_it_and_answers_with_odometry():
    settings = SimulationSettings(positioning="odometry", yaw=0.0, drift=0.0, camera_size=(32, 24))
    codec, heard = mavlink.MAVLink(None, 7, 1), []
    with Simulator(room(), START, settings, follow=True) as simulator, socket.socket(type=socket.SOCK_DGRAM) as sitl:
        sitl.connect(("127.0.0.1", int(simulator.url.rsplit(":", 1)[1])))
        sitl.settimeout(60)
        sitl.send(mavlink.MAVLink_heartbeat_message(2, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0, 3).pack(codec))
        for step in range(51):
            sitl.send(mavlink.MAVLink_attitude_message(20 * step, *[0] * 6).pack(codec))
            sitl.send(flying_east("px4", 0.02 * step).pack(codec))
            while sum(message.get_type() == "ODOMETRY" for message in heard) <= step:
                heard += codec.parse_buffer(sitl.recv(1000))
        truth = simulator.finish()
    assert (heard[0].target_system, heard[0].param1) == (7, mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION)
    np.testing.assert_allclose(positions(truth)[-1], START + np.array([1, 0, 0.2]), atol=0.01)
    assert (math.hypot(heard[-1].x, heard[-1].y), heard[-1].z, heard[-1].vx) == pytest.approx((1, -0.2, 1), abs=0.04)
