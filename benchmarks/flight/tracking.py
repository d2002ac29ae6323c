"""How closely the firmware, and our simulated vehicle, follow the setpoints: `python -m benchmarks.flight.tracking`."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight import FlightResult, FlightSettings, Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.simulation import SimulatedFlight, SimulationSettings
from splatnav_ns.simulation.settings import AutopilotName
from tests.flight.room import RADIUS, room
from tests.sitl.field import field
from tests.sitl.firmware import PROMPT
from tests.sitl.sites import FLOOR, make_planner, small_room

LAP = ((5.0, 2.2, 1.0), (1.0, 3.0, 1.4), (5.0, 1.0, 0.9), (1.2, 1.6, 1.1))


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """Take off, cross a room four times round its pillar, and print the true distance from the setpoint."""

    autopilot: AutopilotName = "px4"
    sitl: Path | None = None
    """That autopilot's SITL binary, to be flown on odometry without drift. Default: our realistic vehicle."""
    speeds: tuple[float, ...] = (0.5, 1.0)
    """Each is a flight's --v-max, and its --a-max."""

    quiet: bool = False
    """Let PX4's estimator use the odometry at once, which brings its error from centimetres to millimetres."""

    def run(self) -> None:
        print("| m/s | RMS (cm) | worst (cm) | worst across the path (cm) | top speed | longest gap (ms) |")
        print("| --- " * 6 + "|")
        for speed in self.speeds:
            result, truth = self._fly_ours(speed) if self.sitl is None else self._fly_firmware(speed)
            if not result.ok:
                raise SplatNavError(f"The flight at {speed:g} m/s did not arrive. {result.message}")
            track, flying = result.track, result.track["state"] == "flying"
            true = np.column_stack([np.interp(track["t"][flying], truth["t"], axis) for axis in positions(truth).T])
            wanted = positions(track, "setpoint_")
            errors = 100 * np.linalg.norm(true - wanted[flying], axis=1)
            across = 100 * max(np.nanmin(np.linalg.norm(wanted - point, axis=1)) for point in true)
            figures = (
                f"{math.sqrt(np.mean(errors**2)):.1f} | {errors.max():.1f} | {across:.1f} | {truth['speed'].max():.2f}"
            )
            print(f"| {speed:g} | {figures} | {1e3 * result.summary['longest_setpoint_gap']:.0f} |")

    def _fly_ours(self, speed: float) -> tuple[FlightResult, dict[str, Array]]:
        with SimulatedFlight(
            room(),
            make_planner(small_room(), speed, speed),
            [Goal(goal) for goal in LAP],
            start=FLOOR,
            settings=FlightSettings(radius=RADIUS, margin=small_room().margin, scheme="vio", takeoff_height=1.0),
            simulation=SimulationSettings(
                autopilot=self.autopilot, realistic=True, on_ground=True, drift=0.0, speed=math.inf
            ),
        ) as flight:
            return flight.run(), flight.truth

    def _fly_firmware(self, speed: float) -> tuple[FlightResult, dict[str, Array]]:
        options = {"stock": False, "positioning": "odometry", "changes": PROMPT if self.quiet else {}}
        with (
            tempfile.TemporaryDirectory() as folder,
            field(self.autopilot, self.sitl, Path(folder), **options) as sitl,
            sitl.flight(LAP, speed=speed) as flight,
        ):
            return flight.run(), sitl.simulator.truth()


if __name__ == "__main__":
    run(Tracking)
