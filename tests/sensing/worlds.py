"""A room, a depth camera in it, and a judge of what is raised that shares nothing with the sensing."""

from functools import cache

import numpy as np

from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization import Calibration
from splatnav_ns.sensing import DepthImage, LiveObstacles
from splatnav_ns.simulation import DepthSettings, Unmapped
from splatnav_ns.simulation.depth_sensor import DepthSensor, surfaces_of
from tests.flight.room import MARGIN, START, make_planner, room

CRATE = Unmapped((2.2, 1.7, 0.0), (2.6, 2.3, 1.3))
"""It stands between the room's start and its pillar."""

shared_planner, shared_surfaces = cache(make_planner), cache(surfaces_of)


def pose(position=START, yaw=0.0):
    return make_transform(yaw_rotation(yaw), position)


def gaps(points, thing):
    """Metres from each point to a box."""
    points = np.asarray(points)
    return np.linalg.norm(points - points.clip(thing.low, thing.high), axis=-1)


class Eye:
    """Looks at the room and at unmapped things, and tells `live`."""

    def __init__(self, planner=None, world=None, seed=0, **depth):
        self.planner, self.time, self.settings = (
            (planner or shared_planner()).without_live(),
            0.0,
            DepthSettings(**depth),
        )
        self.live = LiveObstacles(self.planner, tolerance=MARGIN)
        self.sensor = DepthSensor(shared_surfaces(room() if world is None else world), self.settings, seed)
        self.calibration = Calibration(self.settings.camera, T_body_camera=self.settings.T_body_camera)

    def look(self, *things, at=None, believed=None, frames=4):
        at = pose() if at is None else at
        for _ in range(frames):
            self.time += 1 / self.settings.rate
            depth = self.sensor.measure(at, [thing.body(self.time) for thing in things])
            self.live.add(DepthImage(depth, self.calibration, time=self.time), at if believed is None else believed)
        return self.live.centres
