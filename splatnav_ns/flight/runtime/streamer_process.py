"""The mission's side of the streamer's process."""

import os
import socket
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.clock import VehicleClock
from splatnav_ns.flight.guidance.playback import Cue
from splatnav_ns.flight.result import Outcome
from splatnav_ns.flight.runtime.channel import Channel
from splatnav_ns.flight.runtime.streamer import StreamReport
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.flight.vehicle import Concern, Odometry, Traits, VehicleStatus

_EXIT_SECONDS = 60.0
_DIED = Outcome("error", "The process that sends setpoints has died, so the autopilot's failsafe has the vehicle.")


class StreamerProcess:
    """A `Stream` whose setpoints go on while this interpreter is stalled, or after it is killed.

    Making one starts the process, which loads its libraries meanwhile. `connect` then waits for the vehicle.
    """

    def __init__(self) -> None:
        self.clock = VehicleClock()
        self.traits, self.status, self.report = Traits(), VehicleStatus(), StreamReport()
        self.parameters: dict[str, float] = {}
        self.concerns: list[Concern] = []
        """About the telemetry that the autopilot refused."""
        self._odometry: deque[Odometry] = deque(maxlen=500)
        self._lock = threading.Lock()
        self._caught_up = False
        self._alarm, self._bell = socket.socketpair()
        self._alarm.setblocking(False)
        self._bell.setblocking(False)
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours)
        with theirs:  # In a session of its own, so that Ctrl-C and a closed terminal reach only the mission.
            self.process = subprocess.Popen(
                [sys.executable, "-m", "splatnav_ns.flight.runtime.streamer_main"],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                start_new_session=True,
            )

    def connect(self, url: str, system_id: int | None, settings: FlightSettings, tlog: Path) -> None:
        timeouts = {"connect_timeout": settings.connect_timeout, "link_timeout": settings.link_timeout}
        self._channel.send({"url": url, "system_id": system_id, "tlog": tlog.absolute()} | timeouts)
        while not self._odometry:
            self.poll(0.1)
            if self.report.ended is not None:
                raise SplatNavError(
                    "The link's process failed to start. Check that mavsdk and pymavlink are installed."
                )

    def close(self) -> None:
        """If the vehicle is still ours, this waits until it has been handed over."""
        for connection in (self._channel.socket, self._alarm, self._bell):
            connection.close()
        try:
            self.process.wait(_EXIT_SECONDS if self.clock.started else 0.5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def poll(self, seconds: float) -> None:
        self._channel.wait(seconds, self._alarm)
        with self._lock:
            with suppress(BlockingIOError):
                self._alarm.recv(4096)
            self._channel.flush()
            for kind, *content in self._channel.receive():
                if kind == "refused":
                    raise content[0]
                if kind == "connected":
                    self.traits, self.parameters, self.concerns = content
                else:
                    self.status, self.report, odometry, (stamp, heard, self.clock.lockstep), asked = content
                    self._caught_up |= asked
                    self._odometry.extend(odometry)
                    self.clock.observe(stamp, heard)
            if self._channel.closed and self.report.ended is None:
                self.report = replace(self.report, ended=_DIED)

    def wake(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def catch_up(self) -> Odometry:
        """What was not read while the flight was being prepared has filled the channel, and more waits behind it."""
        self._channel.send("catch_up", None)
        self._caught_up = False
        while not self._caught_up and self.report.ended is None:
            self.poll(0.1)
        return self.take_odometry()[-1]

    def take_odometry(self) -> list[Odometry]:
        with self._lock:
            return [self._odometry.popleft() for _ in range(len(self._odometry))]

    def follow(self, cue: Cue) -> None:
        self._channel.send("follow", cue)

    def grant(self, horizon: float | None) -> None:
        if self.clock.lockstep:
            self._channel.send("grant", horizon)

    def take_over(self, failure: Outcome) -> None:
        self._channel.send("take_over", failure)
