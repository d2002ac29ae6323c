"""Whole flights with depth: every thread and process, and Splat-Loc on rendered frames."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.flight import sites
from benchmarks.flight.endurance import endure
from benchmarks.sensing.trials import MARGIN, draw, site
from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.simulation import DepthSettings, Unmapped
from splatnav_ns.terminal import say

_TARGET = 0.05  # s
_NICENESS = 15


@dataclass(frozen=True, kw_only=True)
class Reaction:
    """Time from a depth frame's arrival to the replaced route, past boxes in `flat`, with the clock running free.

    The exit status is 1 if the median is over 50 ms.
    """

    flights: int = 8
    simulator_yields: bool = True
    """Real cameras render nothing, so the simulator gets what the flight leaves of the cores. Otherwise it competes."""
    data: Path = sites.DATA

    def run(self) -> None:
        place, reactions = site(self.data), []
        settings = FlightSettings(radius=sites.RADIUS, margin=MARGIN, blocked_timeout=3.0)
        for seed in range(self.flights):
            trial = draw(place, "boxes", seed)
            trips = {"": (trial.start, Goal(trial.goal))}
            changed = replace(place, trips=trips, depth=DepthSettings(), unmapped=trial.things)
            with changed.flight("", settings, seed, real_time=True) as flight:
                if self.simulator_yields:
                    _lower_the_simulator()
                summary = flight.run().summary
            reactions += summary["depth"]["reactions"]
            rates = ", ".join(f"{rate:.1f} {name}" for name, rate in summary["rates"].items())
            say(
                f"{summary['status']}, {100 * summary['truth']['min_clearance']:.0f} cm clear, at "
                f"{summary['real_time_factor']:.2f} of real time. A second: {rates}. {summary['depth']['reactions']}"
            )
        median, most = np.quantile(reactions, [0.5, 0.95])
        print(f"{len(reactions)} routes replaced: median {1e3 * median:.0f} ms, 95% within {1e3 * most:.0f} ms.")
        sys.exit(bool(median > _TARGET))


def _lower_the_simulator() -> None:
    for child in psutil.Process().children():
        if "splatnav_ns.simulation.process" in child.cmdline():
            for thread in child.threads():
                os.setpriority(os.PRIO_PROCESS, thread.id, _NICENESS)
            with suppress(OSError):  # Linux may share the cores out among sessions first.
                Path(f"/proc/{child.pid}/autogroup").write_text(str(_NICENESS))


@dataclass(frozen=True, kw_only=True)
class Endurance:
    """Fly from goal to goal in the demo's room, with a box that the map lacks, and print the resident memory."""

    minutes: float = 10.0

    def run(self) -> None:
        box = Unmapped((-0.15, -0.15, 0.0), (0.15, 0.15, 1.3))
        row = endure(replace(sites.maze(1.0), depth=DepthSettings(), unmapped=(box,)), self.minutes, real_time=False)
        print(f"{row['status']}: {row['goals']} goals and {row['metres_flown']:.0f} m in {row['seconds']:.0f} s.")
        print("Resident memory every 30 s (MB):", *(f"{megabytes:.0f}" for megabytes in row["memory_mb"]))
        sys.exit(row["status"] != "arrived")
