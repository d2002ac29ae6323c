"""The pilot takes over at random instants of short flights, and is never overridden."""

import os
import time
from collections import Counter

import numpy as np
import pytest

from tests.sitl.station import wait_until

TAKEOVERS = int(os.environ.get("SPLATNAV_TAKEOVERS", "50"))
WINDOWS = (("flying", "hold", 2.5), ("settling", "hold", 1.2), ("settling", "land", 2.5))
"""A state, the flight's finish, and the seconds from that state within which to take over. We command modes late on."""
WATCHED_SECONDS = 0.7
PAUSES = ("link lost", "setpoint loop stalled")
"""How a flight rightly ends if a busy computer pauses the SITL or the client."""
WANDERED = ("no route", "vehicle not ready")
"""How it rightly ends if SIH's GPS has let the vehicle drift, by metres, since the last. The pilot then lands it."""


@pytest.mark.timeout(120 + 60 * TAKEOVERS)
@pytest.mark.parametrize("stock", [True, False], ids=["stock", "recommended"])
@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_takeovers(boot, autopilot, stock):
    field = boot(autopilot, stock=stock, positioning="gps" if stock else "odometry")
    field.station.sticks = True
    rng, states, untouched = np.random.default_rng(int(stock)), Counter(), Counter()
    for _ in range(3 * TAKEOVERS):
        state, status = take_over(field, rng)
        (states if state else untouched)[state or status] += 1
        if states.total() == TAKEOVERS:
            break
    print(f"Taken over while: {dict(states)}. Flights that ended first: {dict(untouched)}.")
    assert states.total() == TAKEOVERS


def take_over(field, rng):
    """Returns the state in which the flight was interrupted, or None if it ended first, and its status."""
    station = field.station
    wait_until(lambda: station.mode != "land" or not station.armed, 30, "the last flight's landing")
    place, _ = field.pose()
    goal = (1.5, 1.6 if place[1] > 2.0 else 2.4, field.site.height)
    after, finish, window = WINDOWS[rng.integers(len(WINDOWS))]
    with field.flight([goal], speed=1.0, finish=finish) as flight:
        flight.start()
        wait_until(lambda: flight.done or flight.snapshot().state == after, 90, after)
        time.sleep(rng.uniform(0.0, window))
        if flight.done or station.landed or station.mode not in ("offboard", "land"):
            result = flight.wait()
            if result.status in WANDERED and (field.autopilot, field.stock) == ("px4", True):
                station.set_mode("land")
                wait_until(lambda: not station.armed, 30, "the pilot's landing")
            else:
                assert result.status in ("arrived", *PAUSES), result.message
            return None, result.status
        state, began = flight.snapshot().state, time.monotonic()
        station.set_mode("position")
        result = flight.wait()
    time.sleep(WATCHED_SECONDS)
    modes = [mode for when, mode in station.modes if when > began]
    assert "position" in modes, f"the autopilot refused the pilot: {modes}, {station.texts[-3:]}"
    late = [(round(when - began, 3), command) for when, command in field.cable.commands if when > began]
    assert modes[-1] == "position", f"overridden while {state}: {modes}, by {late}"
    handed_over_first = modes[0] != "position" or station.modes[-2][1] == "hold"
    assert result.status == "pilot took over" or (handed_over_first and result.status == "arrived"), result.message
    return str(getattr(state, "value", state)), result.status
