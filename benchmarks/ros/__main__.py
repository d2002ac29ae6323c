import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import tyro

from benchmarks.localization.views import DATA
from benchmarks.ros import measurements
from tests.ros.network import NO_ROS, run_confined


@dataclass(frozen=True)
class Benchmark:
    """Time ns-splatnav-ros over topics, in a network of only loopback."""

    desk: Path | None = None
    """A run trained on captures/desk. Its video is replayed at 30 Hz."""
    office: Path | None = None
    """A run trained on captures/office. Its frames are far apart, and are replayed at 2 Hz."""
    parts: tuple[Literal["poses", "plans", "setpoints"], ...] = ("poses", "plans", "setpoints")
    data: Path = DATA

    def run(self):
        if NO_ROS:
            sys.exit(NO_ROS)
        captures, status = self.data / "captures", 0
        if "poses" in self.parts:
            replays = [(self.desk, captures / "desk" / "video", 30), (self.office, captures / "office" / "between", 2)]
            status |= run_confined(measurements.poses, replays=[each for each in replays if each[0]])
        if "plans" in self.parts:
            status |= run_confined(measurements.plans, scenes=self.data / "scenes")
        if "setpoints" in self.parts:
            status |= run_confined(measurements.setpoints)
        sys.exit(status)


tyro.cli(Benchmark).run()
