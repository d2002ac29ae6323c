"""The simulated vehicle as a whole, stepped in its own process."""

import math
import time
from collections.abc import Callable
from typing import TextIO

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from splatnav_ns.arrays import Array
from splatnav_ns.flight.link.lockstep import LOCKSTEP_NAME
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.airframe import STEP, Airframe, Target
from splatnav_ns.simulation.autopilot import Autopilot, Mode
from splatnav_ns.simulation.camera import Camera
from splatnav_ns.simulation.commands import CommandHandler
from splatnav_ns.simulation.estimator import DriftingEstimator
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.frame_server import FrameServer
from splatnav_ns.simulation.pacing import Pacer
from splatnav_ns.simulation.port import Port
from splatnav_ns.simulation.settings import SimulationSettings
from splatnav_ns.simulation.streams import Streams

TRUTH_HEADER = "t,x,y,z,yaw,speed,drift,mode,armed,landed,setpoints,commands,target_speed"

_REPEAT_SECONDS = 0.1
_FLYING = 0.05  # m/s. Slower wandering does not count as distance flown.
_LEGS = 0.06  # m
_FOOTPRINT = 0.12  # m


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
    ) -> None:
        self._world, self._settings, self._port, self._log = world, settings, port, log
        self._steps = 0
        self._flown = 0.0
        self._faults = FaultSchedule(settings.faults)
        self._faults.update(0.0, 0.0)
        self._airframe = Airframe(start, settings.start_yaw, on_ground=settings.on_ground)
        truth = self._airframe.motion
        self._estimator = DriftingEstimator(truth, settings.drift, np.random.default_rng([settings.seed, 2]))
        self._estimate = self._estimator.update(truth)
        px4 = settings.autopilot == "px4"
        self._autopilot = Autopilot(self._estimate, self._faults, px4=px4, on_ground=settings.on_ground)
        self._streams = Streams(port, self._autopilot, self._faults, self._estimate)
        self._commands = CommandHandler(port, self._autopilot, self._streams)
        self._camera = Camera(world, settings, self._faults, frames)
        self._camera.warm_up(truth)
        self._found_ground = False
        log.write(TRUTH_HEADER + "\n")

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
                    self._commands.handle(message, self._estimate)
            wall = time.monotonic()
            wait = min(pacer.delay(self.time, wall), _REPEAT_SECONDS)
            if not wait and self._settings.lockstep and self._camera.is_behind(self.time):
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

    def step(self) -> bool:
        """Advance by one step. False if no pose reached the clients."""
        target = self._autopilot.update(self.time, self._estimate, standing=self._airframe.standing)
        self._look_for_ground()
        self._airframe.step(target, self._estimate, self._wind())
        self._steps += 1
        truth = self._airframe.motion
        speed = float(np.linalg.norm(truth.velocity))
        self._flown += speed * STEP * (speed > _FLYING)
        self._faults.update(self.time, self._flown)
        self._port.loss = 1.0 if "link-drop" in self._faults else self._faults.size("packet-loss") or 0.0

        before = self._estimate
        if (jump := self._faults.take("estimator-reset")) is not None:
            self._estimator.reset(jump)
        self._estimate = self._estimator.update(truth)
        if jump is not None:
            self._autopilot.follow_reset(before, self._estimate)

        self._camera.update(self.time, truth)
        self._record(speed, target)
        if self._steps % 10 == 1:
            self._offer_lockstep()
        return self._streams.update(self.time, self._estimate, self._estimator.resets)

    def _offer_lockstep(self) -> None:
        if self._settings.lockstep:
            stamp = round(self.time * 1e3)
            self._port.send(mavlink.MAVLink_named_value_int_message(stamp, LOCKSTEP_NAME.encode(), 1))

    def _wind(self) -> Array:
        yaw = self._airframe.motion.yaw
        return (self._faults.size("gust") or 0.0) * np.array([-math.sin(yaw), math.cos(yaw), 0.0])

    def _look_for_ground(self) -> None:
        """Put the ground on the highest solid Gaussian beneath a vehicle that lands or falls, and nowhere otherwise."""
        if self._airframe.standing:
            return
        position = self._airframe.motion.position
        if self._autopilot.mode != Mode.LAND:
            self._found_ground = False
            if position[2] > self._airframe.ground + 0.2:
                self._airframe.ground = -math.inf
        elif not self._found_ground:
            offsets = self._world.means - position
            beneath = (np.hypot(offsets[:, 0], offsets[:, 1]) < _FOOTPRINT) & (offsets[:, 2] < 0)
            heights = self._world.means[beneath & (self._world.opacities > 0.3), 2]
            self._airframe.ground = min(float(heights.max(initial=position[2] - 10.0)) + _LEGS, position[2])
            self._found_ground = True

    def _record(self, speed: float, target: Target | None) -> None:
        truth, autopilot = self._airframe.motion, self._autopilot
        numbers = ",".join(f"{value:.4f}" for value in (*truth.position, truth.yaw, speed, self._estimator.error))
        target_speed = 0.0 if target is None else np.linalg.norm(target.velocity)
        self._log.write(
            f"{self.time:.2f},{numbers},{autopilot.mode},{autopilot.armed:d},{autopilot.landed:d},"
            f"{self._commands.setpoints},{self._commands.commands},{target_speed:.4f}\n"
        )
