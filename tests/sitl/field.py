"""A SITL standing in a room, with our camera on it, a ground station and a cable to cut."""

import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splatnav_ns.flight import Flight, FlightSettings, Goal
from splatnav_ns.localization import Calibration
from splatnav_ns.simulation import SimulationSettings, Simulator
from splatnav_ns.simulation.settings import T_BODY_CAMERA
from tests.flight.room import RADIUS
from tests.sitl import firmware
from tests.sitl.cable import Cable
from tests.sitl.sites import FLOOR, V_MAX, Site, hall, make_planner, small_room
from tests.sitl.station import Station, wait_until

SETTLING_SECONDS = {"px4": 6.0, "ardupilot": 16.0}  # From the first position until it may arm.


@dataclass
class Field:
    autopilot: str
    stock: bool
    site: Site
    settings: SimulationSettings
    simulator: Simulator
    station: Station
    cable: Cable
    folder: Path

    def pose(self):
        """The true position and heading now."""
        _, x, y, z, yaw, _ = map(float, (self.folder / "truth.csv").read_bytes().rsplit(b"\n", 2)[1].split(b","))
        return np.array([x, y, z]), yaw

    def flight(self, goals, *, speed=V_MAX, output=None, **settings):
        """A flight from wherever the vehicle is. Only `splat-loc` uses the camera."""
        settings = FlightSettings(
            **{"radius": RADIUS, "margin": self.site.margin, "scheme": "vio", "takeoff_height": self.site.height}
            | settings
        )
        camera = {
            "frames": self.simulator.frames,
            "calibration": Calibration(self.settings.camera, T_body_camera=T_BODY_CAMERA),
        }
        start, yaw = self.pose()
        return Flight(
            self.site.scene,
            make_planner(self.site, speed, speed),
            [Goal(goal) for goal in goals],
            settings=settings,
            connect=self.cable.url,
            start=start,
            start_yaw=yaw,
            system_id=self.station.system,
            confirmed=True,
            output=output,
            **camera if settings.scheme == "splat-loc" else {},
        )


@contextmanager
def field(autopilot, binary, folder, *, stock, positioning, start=FLOOR, changes=None, **simulation):
    """`positioning` is the SITL's own noisy `gps`, our `odometry` and no GPS, or nothing but a client's `vision`."""
    values = firmware.parameters(autopilot, stock=stock, positioning=positioning) | (changes or {})
    settings = SimulationSettings(
        **{"yaw": 0.0, "drift": 0.0, "on_ground": True, "positioning": positioning} | simulation
    )
    site = hall() if (autopilot, positioning) == ("px4", "gps") else small_room()
    with ExitStack() as stack:
        process, instance = stack.enter_context(firmware.running(autopilot, binary, values, folder))
        cable = stack.enter_context(Cable(firmware.COMPANION_PORT + instance))
        station = stack.enter_context(Station(autopilot, indoors=positioning != "gps"))
        following = {"port": firmware.TRUTH_PORT + instance, "follow": True, "truth": folder / "truth.csv"}
        simulator = stack.enter_context(Simulator(site.scene, start, settings, **following))
        assert simulator.frames

        def is_up():
            assert process.poll() is None, f"The SITL has exited. See {folder / 'firmware.log'}."
            return station.mode is not None and (station.has_position or positioning == "vision")

        wait_until(is_up, 90, "a position")
        time.sleep(SETTLING_SECONDS[autopilot])
        if autopilot == "ardupilot":  # Its clock may run slower than ours.
            wait_until(lambda: station.may_arm, 60, "the checks before arming")
        try:
            yield Field(autopilot, stock, site, settings, simulator, station, cable, folder)
        finally:
            (folder / "station.log").write_text("\n".join(map(str, [*station.modes, *station.texts])))
