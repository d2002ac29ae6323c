"""A SITL standing in the test room, with our camera on it, a ground station and a cable to cut."""

import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from splatnav_ns.flight.report.log import positions
from splatnav_ns.simulation import SimulationSettings, Simulator
from tests.flight.room import room
from tests.sitl import firmware
from tests.sitl.station import Cable, Station, wait_until

FLOOR = (1.0, 2.0, 0.06)
SETTLING_SECONDS = 6.0  # From the first position until the estimator's checks for arming pass.


@dataclass
class Field:
    autopilot: str
    settings: SimulationSettings
    simulator: Simulator
    station: Station
    cable: Cable

    def pose(self):
        """The true position and heading now."""
        truth = self.simulator.truth()
        return positions(truth)[-1], float(truth["yaw"][-1])


@contextmanager
def field(autopilot, binary, folder, *, stock, positioning, world=None, start=FLOOR, changes=None, **simulation):
    """`positioning` is the SITL's own noisy `gps`, our `odometry` and no GPS, or nothing but a client's `vision`."""
    values = firmware.parameters(autopilot, stock=stock, positioning=positioning) | (changes or {})
    settings = SimulationSettings(**{"yaw": 0.0, "on_ground": True, "positioning": positioning} | simulation)
    with ExitStack() as stack:
        process, instance = stack.enter_context(firmware.running(autopilot, binary, values, folder))
        station = stack.enter_context(Station(autopilot, indoors=positioning != "gps"))
        cable = stack.enter_context(Cable(firmware.COMPANION_PORT + instance))
        following = {"port": firmware.TRUTH_PORT + instance, "follow": True, "truth": folder / "truth.csv"}
        simulator = stack.enter_context(Simulator(room() if world is None else world, start, settings, **following))
        assert simulator.frames

        def is_up():
            assert process.poll() is None, f"The SITL has exited. See {folder / 'firmware.log'}."
            return station.mode is not None and (station.has_position or positioning == "vision")

        wait_until(is_up, 90, "a position")
        time.sleep(SETTLING_SECONDS)
        try:
            yield Field(autopilot, settings, simulator, station, cable)
        finally:
            (folder / "station.log").write_text("\n".join(map(str, [*station.modes, *station.texts])))
