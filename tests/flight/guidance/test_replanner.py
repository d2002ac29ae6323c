"""When the replanner asks for plans."""

from types import SimpleNamespace

import numpy as np
import pytest

from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.guidance.paths import PathState
from splatnav_ns.flight.guidance.replanner import Replanner
from splatnav_ns.flight.guidance.route import Route
from splatnav_ns.flight.guidance.ways import find_way
from splatnav_ns.planning import BadEndpointError
from tests.flight.rig import DT, InlineWorker, shared_planner
from tests.flight.room import GOAL, MARGIN, RADIUS, START, make_planner


def test_replanning_goes_on_while_the_vehicle_waits_short_of_a_newer_plan():
    """A vehicle that turns on the spot does not reach the point where the better plan takes over."""
    real = shared_planner()

    def slow_at_first(start, goal, previous=None, **state):
        return real.plan(start, goal, **state) if previous else real.plan(start, goal, v_max=0.3)

    planner = SimpleNamespace(plan=slow_at_first, keep_outs=real.keep_outs, is_free=real.is_free)
    route = Route(np.array(START, dtype=float), real.a_max)
    replanner = Replanner(route, planner, InlineWorker(), FlightSettings(radius=RADIUS, margin=MARGIN, replan_rate=5.0))
    replanner.aim(Goal(GOAL))
    for now in np.arange(0.0, 2.0, DT):
        replanner.update(now)
        route.advance(DT, 0.0)
    assert replanner.counts["adopted"] >= 2
    assert replanner.counts["certified"] >= 10


def test_the_step_out_of_the_margin_does_not_pass_through_a_keep_out():
    planner, at_rest = make_planner(), PathState(np.array([3.05, 2.0, 1.0]), np.zeros(3), np.zeros(3))
    assert len(find_way(planner, at_rest, Goal(START), RADIUS).paths) == 2
    planner.add_keep_out((2.97, 1.0, 0.0), (2.98, 3.0, 2.2))  # A sheet that the vehicle's own sphere is in.
    with pytest.raises(BadEndpointError):
        find_way(planner, at_rest, Goal(START), RADIUS)
