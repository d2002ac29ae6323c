"""The kinds of vehicle that a `Flight` can fly."""

import time
from abc import ABC, abstractmethod
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.flight.link.failsafes import check_failsafes
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4
from splatnav_ns.flight.runtime.streamer import Stream, Streamer
from splatnav_ns.flight.runtime.streamer_process import StreamerProcess
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.vehicle import Concern, VehicleLink
from splatnav_ns.sensing import DepthFeed


class Vehicle(ABC):
    """Where a flight's odometry comes from and its setpoints go."""

    shares_the_map = False
    """Whether its world is made from the map, so that an assumed scale and up axis are true of it."""
    has_camera = False
    """Whether it brings a camera, which `frames` names once it is connected."""
    frames: str | None = None

    @abstractmethod
    def connect(self, resources: ExitStack, settings: FlightSettings, folder: Path) -> Stream:
        """Wait for its first odometry. What must be closed afterwards goes on `resources`, and logs in `folder`."""

    def open_depth(self) -> DepthFeed | None:
        """Its own depth sensor, if it brings one, once it is connected."""
        return None

    def concerns(self, *, v_max: float, a_max: float, margin: float) -> list[Concern]:
        """What to tell the user about its set-up, once it is connected."""
        return []

    def add_to_report(  # noqa: B027
        self, summary: dict[str, Any], track: dict[str, Array], last_goal: tuple[float, Array] | None
    ) -> None:
        """For one that knows more than the mission. `last_goal` is the time it was last flown to, and its place."""


class MavlinkVehicle(Vehicle):
    """PX4 or ArduPilot Copter at a MAVSDK address: the one with `system_id`, or else the only one that answers."""

    def __init__(self, url: str, system_id: int | None = None) -> None:
        if system_id is not None and not 1 <= system_id <= 255:
            raise InputError(f"--system-id is {system_id}. Give a number from 1 to 255.")
        self.url, self.system_id = url, system_id
        self.streamer: StreamerProcess | None = None

    def connect(self, resources: ExitStack, settings: FlightSettings, folder: Path) -> Stream:
        self.streamer = StreamerProcess()
        resources.callback(self.streamer.close)
        self.streamer.connect(self.url, self.system_id, settings, folder / "flight.tlog")
        return self.streamer

    def concerns(self, *, v_max: float, a_max: float, margin: float) -> list[Concern]:
        assert self.streamer is not None
        firmware = PX4 if self.streamer.traits.autopilot == PX4.name else ARDUPILOT
        failsafes = check_failsafes(firmware, self.streamer.parameters, a_max=a_max, v_max=v_max, margin=margin)
        return failsafes + self.streamer.concerns


class LinkedVehicle(Vehicle):
    """One behind a link of the caller's, such as a pair of ROS topics. Its setpoints are sent from this process."""

    def __init__(self, link: VehicleLink) -> None:
        self._link = link

    def connect(self, resources: ExitStack, settings: FlightSettings, folder: Path) -> Stream:
        deadline = time.monotonic() + settings.connect_timeout
        while not self._link.clock.started:
            if time.monotonic() > deadline:
                raise SplatNavError(f"No odometry came within {settings.connect_timeout:g} s. Check its source.")
            self._link.wait(0.05)
        return Streamer(self._link, settings.link_timeout)
