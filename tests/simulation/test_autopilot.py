"""The simulated autopilot is as strict as the real ones' documentation."""

import numpy as np
import pytest

from splatnav_ns.simulation.airframe import STEP, Motion, Target
from splatnav_ns.simulation.autopilot import Autopilot, Mode
from splatnav_ns.simulation.faults import FaultSchedule

STILL = Motion(np.zeros(3), np.zeros(3), np.array([1.0, 0, 0, 0]), np.zeros(3))
AWAY = Target(np.ones(3), 0.0, np.ones(3))


class Bench:
    def __init__(self, px4=True, on_ground=False):
        self.autopilot = Autopilot(STILL, FaultSchedule(()), px4=px4, on_ground=on_ground)
        self.time, self.on_ground = 0.0, on_ground

    def run(self, seconds, setpoints_every=None):
        for step in range(round(seconds / STEP)):
            if setpoints_every and step % round(setpoints_every / STEP) == 0:
                self.autopilot.receive_setpoint(AWAY)
            self.time += STEP
            target = self.autopilot.update(self.time, STILL, standing=self.on_ground)
        return target


@pytest.mark.parametrize(
    ("seconds", "every", "allowed"), [(2, None, False), (0.5, 0.1, False), (3, 0.7, False), (1.2, 0.4, True)]
)
def test_px4_enters_offboard_only_on_a_stream_of_setpoints(seconds, every, allowed):
    bench = Bench()
    assert bench.run(seconds, every) is not AWAY
    assert (bench.autopilot.request_mode(Mode.OFFBOARD) is None) == allowed


@pytest.mark.parametrize(("px4", "timeout", "mode"), [(True, 1.0, Mode.HOLD), (False, 3.0, Mode.OFFBOARD)])
def test_the_last_setpoint_is_followed_until_the_timeout(px4, timeout, mode):
    bench = Bench(px4)
    bench.run(1.5, STEP)
    bench.autopilot.request_mode(Mode.OFFBOARD)
    bench.run(0.1, STEP)
    assert bench.run(timeout - 0.1) is AWAY
    assert not bench.run(0.2).velocity.any()
    assert bench.autopilot.mode == mode


def test_ardupilot_leaves_the_ground_only_on_command():
    bench = Bench(px4=False, on_ground=True)
    assert bench.autopilot.request_takeoff(1.0) is not None
    bench.autopilot.request_mode(Mode.OFFBOARD)
    bench.autopilot.request_arming(True)
    assert bench.run(1.0, STEP) is None
    assert bench.autopilot.request_takeoff(1.0) is None
    assert bench.run(0.1).velocity[2] > 0


def test_it_disarms_when_idle_and_never_in_the_air():
    bench = Bench(on_ground=True)
    bench.autopilot.request_arming(True)
    bench.run(11.0)
    assert not bench.autopilot.armed
    assert Bench().autopilot.request_arming(False) is not None
