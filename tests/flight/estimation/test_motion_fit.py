"""Latency and scale, against motions whose truth is known."""

import numpy as np
import pytest

from splatnav_ns.flight.estimation.alignment import Fix
from splatnav_ns.flight.estimation.motion_fit import MotionFit
from splatnav_ns.flight.estimation.odometry import Moment
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.geometry.transforms import make_transform

MOTIONS = {
    "carried": lambda t: (np.array([0.4 * t + 0.2 * np.sin(2 * t), 0.3 * np.cos(1.3 * t), 0.0]), 3 + np.sin(1.7 * t)),
    "swung": lambda t: (np.zeros(3), 0.5 * np.sin(3 * t)),
    "steady": lambda t: (np.array([0.5 * t, 0.0, 0.0]), 0.0),
    "still": lambda t: (np.zeros(3), 0.0),
}


def estimate(motion, latency, scale):
    fit, rng = MotionFit(), np.random.default_rng(0)
    for step, time in enumerate(np.arange(0.0, 12.0, 0.02)):
        (position, yaw), fix = MOTIONS[motion](time), None
        if step % 10 == 0 and time > latency:
            seen, heading = MOTIONS[motion](time - latency)
            seen = scale * yaw_rotation(1.0) @ seen + rng.normal(0, 0.01, 3) + 2.0 * (step == 300)  # One is wrong.
            pose = make_transform(yaw_rotation(1.0 + heading + rng.normal(0, 0.005)), seen)
            fix = Fix(Moment(time, np.eye(4), 0.0, 0.0, 0.0), pose, np.eye(6))
        fit.add(Odometry(time, position, np.zeros(3), yaw_rotation(yaw)), fix)
    return fit.estimate()


@pytest.mark.parametrize(("latency", "scale"), [(0.0, 1.0), (0.13, 0.8), (1.7, 1.25)])
def test_a_vehicle_that_is_carried_about_gives_both(latency, scale):
    found = estimate("carried", latency, scale)
    assert found.delay == pytest.approx(latency, abs=0.011)
    assert found.scale == pytest.approx(scale, rel=0.02)


def test_what_the_motion_does_not_show_is_not_guessed():
    still, steady = estimate("still", 0.2, 1.2), estimate("steady", 0.2, 1.2)
    assert (still.delay, still.scale, steady.delay) == (None, None, None)
    assert steady.scale == pytest.approx(1.2, rel=0.02)
    assert MotionFit().estimate().delay is None


def test_a_swing_on_the_spot_gives_the_latency_alone():
    found = estimate("swung", 0.2, 1.0)
    assert (found.delay, found.scale) == (pytest.approx(0.2, abs=0.011), None)
