"""One long flight, which is given a new goal each time it reaches one."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import psutil

from benchmarks.flight.sites import RADIUS, Site
from splatnav_ns.flight import FlightSettings, Snapshot
from splatnav_ns.flight.report.log import positions


def endure(site: Site, minutes: float, real_time: bool) -> dict[str, Any]:
    names = list(site.trips)
    goals = cycle(site.trips[name][1] for name in (*names[::2], *names[1::2]))
    arrivals: list[tuple[float, Any]] = []
    memory: list[float] = []
    goal = next(goals)

    def watch(now: Snapshot) -> None:
        nonlocal goal
        if now.time >= 30 * len(memory):
            memory.append(psutil.Process().memory_info().rss / 2**20)
        if now.state == "waiting" and now.position is not None and math.dist(now.position, goal.position) < 0.2:
            if not arrivals or arrivals[-1][1] is not goal.position:
                arrivals.append((now.time, goal.position))
            if now.time >= 60 * minutes:
                flight.stop()
            else:
                goal = next(goals)
                flight.go_to(goal.position, goal.yaw)
        elif now.time >= 60 * minutes + 120:
            flight.stop()

    with site.flight(
        names[0], FlightSettings(radius=RADIUS, margin=site.margin, finish="wait"), 0, real_time
    ) as flight:
        result = flight.run(watch)
    truth = flight.truth
    errors = [math.dist(positions(truth)[np.searchsorted(truth["t"], time)], place) for time, place in arrivals]
    row = site.judge(flight, result) | {"goals": len(arrivals), "goal_error": max(errors, default=None)}
    completed = result.ok and bool(arrivals) and arrivals[-1][0] >= 60 * minutes
    return row | {"memory_mb": memory, "status": "arrived" if completed else result.status}
