"""The simulated vehicle as a whole, stepped in its own process."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.arrays import Array
from splatnav_ns.flight.link.lockstep import LOCKSTEP_NAME
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.autopilot.ardupilot import ArduPilot
from splatnav_ns.simulation.autopilot.autopilot import Mode
from splatnav_ns.simulation.autopilot.commands import CommandHandler
from splatnav_ns.simulation.autopilot.estimator import DriftingEstimator
from splatnav_ns.simulation.autopilot.px4 import PX4
from splatnav_ns.simulation.autopilot.streams import Streams
from splatnav_ns.simulation.camera import cameras_of
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.fitted_airframe import TUNINGS, FittedAirframe
from splatnav_ns.simulation.frame_server import FrameServer
from splatnav_ns.simulation.motion import STEP, Target
from splatnav_ns.simulation.pacing import Pacer
from splatnav_ns.simulation.port import Port
from splatnav_ns.simulation.settings import SimulationSettings
from splatnav_ns.simulation.unmapped import Bodies

if TYPE_CHECKING:
    from splatnav_ns.simulation.airframe import Airframe

TRUTH_HEADER = "t,x,y,z,yaw,speed,drift,mode,armed,landed,setpoints,commands,target_speed,failsafe,piloted,overridden"

_REPEAT_SECONDS = 0.1
_SINKING = 0.05  # m/s
_LEGS = 0.06  # m
_FOOTPRINT = 0.12  # m
_GROUND_SPACING = 0.05  # Metres flown before the ground beneath is looked up again.


class SimulatedVehicle:
    """Airframe, estimator, autopilot and camera. It writes the truth to `log`, which no client is given."""

    def __init__(
        self,
        world: GaussianMap,
        start: Array,
        settings: SimulationSettings,
        port: Port,
        frames: FrameServer,
        log: TextIO,
        depth_frames: FrameServer | None = None,
    ) -> None:
        self._world, self._settings, self._port, self._log = world, settings, port, log
        self._steps = 0
        self.faults = FaultSchedule(settings.faults)
        self._airframe = _make_airframe(start, settings)
        self._truth = self._airframe.motion
        self._estimator = DriftingEstimator(self._truth, settings, self.faults)
        firmware = PX4 if settings.autopilot == "px4" else ArduPilot
        self._autopilot = firmware(settings, self._estimator, self.faults)
        self._streams = Streams(port, self._autopilot, self.faults)
        self._commands = CommandHandler(port, self._autopilot, self._streams, self.faults)
        self.bodies = Bodies(settings.unmapped)
        self._cameras = cameras_of(world, self.bodies, settings, self.faults, frames, depth_frames)
        if not settings.lockstep:  # Otherwise the clock waits for the first frame.
            for camera in self._cameras:
                camera.warm_up(self._truth)
        self._ground_place = start[:2] if settings.on_ground else np.full(2, math.inf)
        log.write(TRUTH_HEADER + (",to_unmapped\n" if settings.unmapped else "\n"))

    @property
    def time(self) -> float:
        """Seconds since boot."""
        return self._steps * STEP

    def run(self, pacer: Pacer, should_stop: Callable[[], bool]) -> None:
        """Serve clients, and step whenever `pacer` allows."""
        repeated = -math.inf
        wait = 0.0
        while not should_stop():
            for message in self._port.receive(wait):
                if message.get_type() == "NAMED_VALUE_INT" and message.name == LOCKSTEP_NAME:
                    pacer.grant(message.time_boot_ms / 1e3 if message.value else None, time.monotonic())
                elif not self._port.loses_packet():
                    self.handle(message)
            wall = time.monotonic()
            wait = min(pacer.delay(self.time, wall), _REPEAT_SECONDS)
            if not wait and self._settings.lockstep and any(camera.is_behind(self.time) for camera in self._cameras):
                wait = 0.003
            if not wait:
                if not self.step():
                    pacer.excuse_step()
                pacer.stepped(self.time, wall)
                repeated = wall
            elif wall - repeated >= _REPEAT_SECONDS:
                self._offer_lockstep()
                self._streams.repeat()
                repeated = wall

    def handle(self, message: Any) -> None:
        """Take a pymavlink message from a client."""
        self._commands.handle(message)

    def step(self) -> bool:
        """Advance by one step. False if the clients were not told: by a pose or, where none is due, by an offer."""
        airframe, estimator = self._airframe, self._estimator
        target = self._autopilot.update(self.time, standing=airframe.standing)
        self._look_for_ground(target)
        lifts = not (airframe.standing and "weak-thrust" in self.faults)
        airframe.step(target if lifts else None, estimator.estimate, self._wind())
        self._steps += 1
        truth = self._truth = airframe.motion
        self.faults.update(self.time, truth.speed, STEP)
        self._port.loss = 1.0 if "link-drop" in self.faults else self.faults.size("packet-loss") or 0.0

        before, resets = estimator.estimate, estimator.resets
        estimator.update(truth, standing=airframe.standing, armed=self._autopilot.armed)
        if estimator.resets != resets:
            self._autopilot.follow_reset(before, estimator.estimate)

        self.bodies.update(self.time, self.faults.flown)
        for camera in self._cameras:
            camera.update(self.time, truth)
        self._record(target)
        delivered = self._streams.update(self.time)
        offered = (delivered is None or self._steps % 10 == 1) and self._offer_lockstep()
        return bool(delivered) or offered

    def _offer_lockstep(self) -> bool:
        offer = mavlink.MAVLink_named_value_int_message(round(self.time * 1e3), LOCKSTEP_NAME.encode(), 1)
        return self._settings.lockstep and self._port.send(offer)

    def _wind(self) -> Array:
        yaw = self._truth.yaw
        return (self.faults.size("gust") or 0.0) * np.array([-math.sin(yaw), math.cos(yaw), 0.0])

    def _look_for_ground(self, target: Target | None) -> None:
        """Put the ground on the highest solid Gaussian beneath a vehicle that sinks, and nowhere otherwise."""
        airframe, position = self._airframe, self._truth.position
        if airframe.standing or math.dist(position[:2], self._ground_place) < _GROUND_SPACING:
            return
        steered = (
            self._autopilot.mode == Mode.OFFBOARD and target is not None and math.hypot(*target.velocity[:2]) > 0.1
        )
        if self._truth.velocity[2] < -_SINKING and not steered:
            offsets = self._world.means - position
            beneath = (np.hypot(offsets[:, 0], offsets[:, 1]) < _FOOTPRINT) & (offsets[:, 2] < 0)
            heights = self._world.means[beneath & (self._world.opacities > 0.3), 2]
            airframe.ground = min(float(heights.max(initial=position[2] - 10.0)) + _LEGS, position[2])
            self._ground_place = position[:2]
        elif position[2] > airframe.ground + 0.2:
            airframe.ground, self._ground_place = -math.inf, np.full(2, math.inf)

    def _record(self, target: Target | None) -> None:
        truth, autopilot = self._truth, self._autopilot
        numbers = ",".join(f"{value:.4f}" for value in (*truth.position, truth.yaw, truth.speed, self._estimator.error))
        target_speed = 0.0 if target is None else np.linalg.norm(target.velocity)
        gaps = [body.distance(truth.position) for body in self.bodies.now]
        unmapped = f",{min(gaps):.4f}" if gaps else ""
        self._log.write(
            f"{self.time:.2f},{numbers},{autopilot.mode.value},{autopilot.armed:d},{self._airframe.standing:d},"
            f"{self._commands.setpoints},{self._commands.commands},{target_speed:.4f},"
            f"{autopilot.failsafe:d},{autopilot.piloted:d},{autopilot.overridden}{unmapped}\n"
        )


def _make_airframe(start: Array, settings: SimulationSettings) -> "Airframe | FittedAirframe":
    if settings.realistic:
        tuning, rng = TUNINGS[settings.autopilot], np.random.default_rng([settings.seed, 4])
        return FittedAirframe(start, settings.start_yaw, tuning, rng, on_ground=settings.on_ground)
    from splatnav_ns.simulation.airframe import Airframe  # RotorPy is slow to import.

    return Airframe(start, settings.start_yaw, on_ground=settings.on_ground)
