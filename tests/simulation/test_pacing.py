import math

import pytest

from splatnav_ns.simulation import SimulationSettings
from splatnav_ns.simulation.pacing import Pacer


def test_the_clock_waits_for_a_slow_client_and_not_for_a_dead_one():
    pacer = Pacer(SimulationSettings(speed=math.inf, patience=5.0), wait_for_client=True)
    assert pacer.delay(0.0, wall=1e6) == math.inf
    pacer.grant(0.04, wall=100.0)
    assert [pacer.delay(time, wall=104.0) for time in (0.02, 0.04)] == [0.0, math.inf]
    assert pacer.delay(0.04, wall=105.1) == 0.0


def test_without_lockstep_grants_are_ignored_and_lost_time_stays_lost():
    pacer = Pacer(SimulationSettings(lockstep=False), wait_for_client=True)
    pacer.grant(0.0, wall=0.0)
    for step in range(4):
        pacer.stepped(0.02 * step, wall=3.0)
    assert pacer.delay(0.08, wall=3.0) == pytest.approx(0.04)
