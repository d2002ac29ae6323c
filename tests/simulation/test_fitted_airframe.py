from dataclasses import replace

import numpy as np
import pytest

from splatnav_ns.simulation.fitted_airframe import TUNINGS, FittedAirframe
from splatnav_ns.simulation.motion import STEP, Target


def fly(tuning, targets):
    airframe = FittedAirframe(np.zeros(3), 0.0, tuning, np.random.default_rng(0), on_ground=False)
    for target in targets:
        airframe.step(target, airframe.motion, np.zeros(3))
        yield target, airframe.motion


def test_it_lags_a_plain_setpoint_as_px4_was_measured_to():
    """PX4 1.16.1 in SIH, on stock gains, was 0.4 m behind after speeding up for 1 s and flying at 1 m/s for 2 s."""
    x = np.array([1.0, 0.0, 0.0])
    states = ((t * t / 2, t, 1.0) if t < 1 else (t - 0.5, 1.0, 0.0) for t in np.arange(0, 3, STEP))
    *_, (target, motion) = fly(
        replace(TUNINGS["px4"], unrest=(0, 0)), (Target(p * x, 0, v * x, a * x) for p, v, a in states)
    )
    assert target.position[0] - motion.position[0] == pytest.approx(0.4, abs=0.06)
    assert motion.rotation[0, 2] == pytest.approx(1 / 9.81, abs=0.02)  # It leans into the drag.


def test_its_rates_are_those_of_its_attitude():
    motions = [motion for _, motion in fly(TUNINGS["ardupilot"], [Target(np.array([1.0, -0.5, 0.0]), 1.0)] * 30)]
    turn = motions[9].rotation.T @ motions[10].rotation
    np.testing.assert_allclose(motions[10].rates * STEP, (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / 2, atol=1e-4)
    assert motions[10].rates[2] > 0.5
