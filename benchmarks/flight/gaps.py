"""The time between setpoints, beside the viewer and a busy core: `python -m benchmarks.flight.gaps --sitl BINARY`."""

import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pymavlink import mavutil

from benchmarks.flight.tracking import LAP
from splatnav_ns.cli.runner import run
from splatnav_ns.simulation.settings import AutopilotName
from tests.sitl.field import field
from tests.viewer.browser import Visitor, launch
from viewer_panels.hosts.flight import watch_flight

_TARGET = 0.05  # s


@dataclass(frozen=True, kw_only=True)
class Gaps:
    """Fly `splat-loc` on a SITL, while a browser turns the view without pause. The gaps are on the wall's clock.

    The exit status is 1 if one is over 50 ms, or if the flight does not arrive.
    """

    sitl: Path
    autopilot: AutopilotName = "px4"
    busy_cores: int = 1

    def run(self) -> None:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            sitl = stack.enter_context(field(self.autopilot, self.sitl, folder, stock=False, positioning="odometry"))
            flight = sitl.flight(LAP, scheme="splat-loc", output=folder / "flight")
            url = stack.enter_context(watch_flight(flight.scene, flight.planner, flight, port=0))
            user = Visitor(stack.enter_context(launch())).open(url)
            for _ in range(self.busy_cores):
                stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
            with flight:
                result = flight.run(lambda _: _turn_the_view(user))
            gaps = np.diff(_setpoint_times(folder / "flight" / "flight.tlog"))
        median, most, longest = 1e3 * np.quantile(gaps, [0.5, 0.999, 1])
        print(f"{result.status}. Of {len(gaps):,} gaps: median {median:.0f} ms, 99.9% {most:.0f}, most {longest:.0f}.")
        sys.exit(not result.ok or bool(gaps.max() > _TARGET))


def _turn_the_view(user: Visitor) -> None:
    mouse = user.page.mouse
    mouse.move(100, 500)
    mouse.down()
    mouse.move(130, 500)
    mouse.up()


def _setpoint_times(tlog: Path) -> list[float]:
    log = mavutil.mavlink_connection(str(tlog))
    messages = iter(lambda: log.recv_match(type="SET_POSITION_TARGET_LOCAL_NED"), None)
    return [message._timestamp for message in messages]


if __name__ == "__main__":
    run(Gaps)
