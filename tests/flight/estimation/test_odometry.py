import numpy as np
import pytest

from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.headings import upright_transform, yaw_of, yaw_rotation


def moving(time, shift=0.0, turn=0.0, resets=None):
    T = upright_transform(turn, np.zeros(3), np.array([shift, 0.0, 0.0]))
    R = T[:3, :3]
    return Odometry(time, R @ (time, 0, 1) + T[:3, 3], R @ (1.0, 0, 0), R @ yaw_rotation(0.5 * time), resets)


@pytest.mark.parametrize(("shift", "turn", "counter"), [(0.02, 0.0, 0), (0.5, 0.0, None), (0.0, 0.4, None)])
def test_a_reset_is_counted_and_taken_out(shift, turn, counter):
    before = None if counter is None else 255
    track = OdometryTrack(moving(0.0, resets=before))
    for time in np.arange(1, 20) * 0.02:
        track.add(moving(time, resets=before) if time < 0.05 else moving(time, shift, turn, counter))
    assert track.resets == 1
    np.testing.assert_allclose(track.latest.position, (0.38, 0, 1), atol=0.005)
    assert track.latest.yaw == pytest.approx(0.19, abs=0.011)


def test_lookup_between_messages_and_beyond_them():
    track = OdometryTrack(moving(0.0))
    for time in np.arange(1, 40) * 0.25:
        track.add(moving(time))
    moment = track.at(8.1)
    np.testing.assert_allclose(moment.T_odom_body[:3, 3], (8.1, 0, 1))
    assert yaw_of(moment.T_odom_body) == pytest.approx(4.05 - 2 * np.pi, abs=1e-3)
    assert (track.resets, track.at(1.0), track.at(9.8)) == (0, None, None)


def test_the_clock_sees_through_jitter_and_runs_on_in_silence():
    wall = 1000.0
    clock = VehicleClock(lambda: wall)
    for stamp, delay in ((5.0, 0.04), (5.1, 0.0), (5.2, 0.08)):
        wall = 1000 + stamp + delay
        clock.observe(stamp)
    assert clock.now() == pytest.approx(5.28)
    wall += 2
    assert (clock.now(), clock.at(wall - 0.5)) == pytest.approx((7.28, 6.78))


def test_in_lockstep_the_clock_stands_still_but_not_for_ever():
    wall = 0.0
    clock = VehicleClock(lambda: wall)
    clock.lockstep = True
    clock.observe(5.0)
    wall = 4.0
    assert clock.now() == 5.0
    wall = 60.0
    assert clock.now() > 50


@pytest.mark.parametrize("rate", [0.3, 0.7, 3.0])
def test_the_clock_follows_a_simulator_that_is_not_in_real_time(rate):
    wall = 0.0
    clock = VehicleClock(lambda: wall)
    for stamp in np.arange(0.0, 5.0, 0.02):
        wall = stamp / rate
        clock.observe(stamp)
        ahead = clock.now() - stamp
    assert ahead == pytest.approx(0.0, abs=1e-6)
    wall += 0.1
    assert clock.now() == pytest.approx(stamp + 0.1 * rate)


def hovering(time, z=0.0, variance=None):
    return Odometry(time, np.array([0.0, 0.0, z]), np.zeros(3), np.eye(3), None, variance)


@pytest.mark.parametrize("seconds", [0.02, 0.3, 0.6])
def test_a_slide_of_the_position_that_the_velocity_denies_is_taken_out(seconds):
    track = OdometryTrack(hovering(0.0), doubts_height=True)
    for time in np.arange(0.02, 2.0, 0.02):
        track.add(hovering(time, -0.5 * np.clip((time - 0.5) / seconds, 0, 1)))
    assert track.resets == 1
    assert abs(track.latest.position[2]) < 0.1


@pytest.mark.parametrize(("doubts_height", "variance"), [(False, None), (True, 0.3**2)])
def test_the_corrections_of_a_noisy_estimate_or_one_without_a_camera_are_followed(doubts_height, variance):
    track = OdometryTrack(hovering(0.0, variance=variance), doubts_height=doubts_height)
    for time in np.arange(0.02, 2.0, 0.02):
        track.add(hovering(time, -0.5 * np.clip((time - 0.5) / 0.3, 0, 1), variance))
    assert (track.resets, track.latest.position[2]) == (0, -0.5)


def test_only_the_growth_of_the_variance_counts():
    track = OdometryTrack(hovering(0.0, variance=1.0))
    for time in np.arange(0.02, 4.01, 0.02):
        track.add(hovering(time, variance=1.0 + 0.59 * max(time - 3.0, 0.0)))
        assert time > 3.001 or track.spread < 1e-6
    assert track.spread == pytest.approx(0.3)
