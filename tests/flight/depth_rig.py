"""The simulator's vehicle with its depth camera, in a world that differs from the map, on one thread."""

from collections import deque

import numpy as np

from splatnav_ns.flight.estimation.depth_intake import DepthIntake
from splatnav_ns.localization import Calibration
from splatnav_ns.sensing import DepthFeed, DepthImage, LiveObstacles
from splatnav_ns.sensing.differences import Differences
from splatnav_ns.simulation import DepthSettings
from splatnav_ns.simulation.depth_sensor import DepthSensor
from tests.flight.rig import SimulatedRig, shared_planner
from tests.flight.room import room
from tests.sensing.worlds import shared_surfaces

LATENCY = 0.04


class DepthRig(SimulatedRig):
    """`things` are unmapped, and `world` is what else the depth camera sees."""

    def __init__(self, *faults, things=(), scene=None, world=None, planner=None, camera=None, sim=None, **options):
        self.camera, self._under_way, self._due, self._last = camera or DepthSettings(rate=12.5), deque(), 0.0, None
        self._scene, sim = (
            room() if scene is None else scene,
            {"unmapped": tuple(things), "depth": self.camera} | (sim or {}),
        )
        self._sensor = DepthSensor(
            shared_surfaces(self._scene if world is None else world), self.camera, sim.get("seed", 0)
        )
        self._calibration, self.feed = (
            Calibration(self.camera.camera, T_body_camera=self.camera.T_body_camera),
            DepthFeed(),
        )
        self.planner = planner or shared_planner(scene, margin=options.get("margin", 0.15), preferred_clearance=0.2)
        super().__init__(*faults, scene=scene, planner=self.planner, sim=sim, depth=self._intake, **options)

    @property
    def bodies(self):
        return self.wire.vehicle.bodies.now

    def _intake(self, _, worker):
        self.live = LiveObstacles(self.planner, tolerance=self.settings.tolerance, body_radius=self.settings.radius)
        self.differences = Differences(self._scene, self.settings.tolerance)
        return DepthIntake(self.estimator, self.feed, self.live, self.differences, worker, self.streamer.clock, 0.0)

    def _move(self):
        super()._move()
        faults = self.wire.vehicle.faults
        if self.time + 1e-6 >= self._due and "depth-lost" not in faults and not self.outcome:
            self._due = max(self._due, self.time - 0.019) + 1 / self.camera.rate
            if "depth-frozen" not in faults:
                self._last = self._sensor.measure(self.pose, self.bodies) * np.uint16("depth-blank" not in faults)
            self._under_way.append(DepthImage(self._last, self._calibration, time=self.time))
        if self._under_way and self._under_way[0].time + LATENCY <= self.time + 1e-6:
            self.feed.put(self._under_way.popleft())
