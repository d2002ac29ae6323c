"""A mission with no threads, sockets or sleeping: a vehicle that is wherever it is told, and a perfect camera."""

from collections import deque
from concurrent.futures import Future
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np

from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.estimation.camera_feed import TimedFrame
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import Locator
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.flight.guidance.replanner import Replanner
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.vehicle import Command, Odometry, VehicleStatus
from splatnav_ns.geometry.headings import upright_transform, yaw_rotation
from splatnav_ns.geometry.transforms import invert, transform_points
from splatnav_ns.localization import Localization
from tests.flight.room import GOAL, MARGIN, RADIUS, START, make_planner, room

DT = 0.02
shared_planner = cache(make_planner)


class InlineWorker:
    def submit(self, now, job):
        future = Future()
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)
        return future


class Rig:
    """It is also the mission's `Vehicle`. `T_map_local` is the truth; `see` turns a true pose into the camera's."""

    climbs_by_command = False
    notice = ""

    def __init__(
        self, *, goals=(GOAL,), start=START, scene=None, planner=None, confirmed=True, on_ground=False, **settings
    ):
        self.T_map_local = upright_transform(1.0, np.array([3.0, -2.0, 0.5]), np.array(start, dtype=float))
        self.odometry = Odometry(0.0, np.array([3.0, -2.0, 0.5]), np.zeros(3), yaw_rotation(-1.0), 0)
        self.status = VehicleStatus(Command.POSITION, not on_ground, on_ground, True, 0.9)
        self.refuses, self.ignores, self.silent, self.see = set(), set(), False, lambda pose: pose
        self.time, self.setpoints, self.commands, self.events, self.path = 0.0, [], [], [], []
        self._frame, self._ticks = None, 0

        settings = FlightSettings(radius=RADIUS, margin=MARGIN, **{"replan_rate": 1.0} | settings)
        planner = planner or (shared_planner() if scene is None else make_planner(scene))
        track, worker = OdometryTrack(self.odometry), InlineWorker()
        commander, estimator = Commander(self, track, planner.a_max), Estimator(track, settings)
        tracker = SimpleNamespace(track=self._localize, localizer=SimpleNamespace(localize=self._localize))
        calibration = SimpleNamespace(T_body_camera=np.eye(4), rectify=lambda image: image)
        self.context = MissionContext(
            settings=settings,
            planner=planner,
            columns=Columns(room() if scene is None else scene, planner.obstacles, RADIUS, MARGIN),
            commander=commander,
            estimator=estimator,
            locator=Locator(estimator, lambda: self._frame, tracker, calibration, worker, None),
            replanner=Replanner(commander.route, planner, worker, settings),
            planning=worker,
            goals=deque(map(Goal, goals)),
            confirmed=confirmed,
            on_event=lambda _, *event: self.events.append(event),
        )
        self.mission = Mission(self.context)

    @property
    def position(self):
        return transform_points(self.T_map_local, self.odometry.position)

    def run(self, until=lambda: False, seconds=90.0):
        """Tick until the mission ends, `until` holds or `seconds` pass. Returns the outcome's status, if any."""
        for _ in range(round(seconds / DT)):
            if self.mission.outcome or until():
                break
            self._step()
        return self.mission.outcome and self.mission.outcome.status

    def run_until_fast(self):
        self.run(lambda: self.context.speed > 0.8)
        assert self.context.state == "flying"

    def take_odometry(self):
        return [] if self.silent else [self.odometry]

    def send_setpoint(self, time, setpoint):
        self.setpoints.append(setpoint)

    def send_command(self, command, height=0.0):
        self.commands.append(command)
        if command in (Command.ARM, Command.DISARM) and self.answer(command):
            self.status = replace(self.status, armed=command == Command.ARM)
        elif self.answer(command):
            self.status = replace(self.status, mode=command)

    def answer(self, command):
        return None if command in self.ignores else command not in self.refuses

    def _step(self):
        self._ticks += 1
        self.time = self._ticks * DT
        self.odometry = replace(self.odometry, time=self.time, velocity=np.zeros(3))
        if self.status.mode == Command.OFFBOARD and self.status.armed:
            wanted = self.setpoints[-1]
            position = wanted.position + DT * wanted.velocity
            self.odometry = Odometry(self.time, position, wanted.velocity, yaw_rotation(wanted.yaw), 0)
            self.status = replace(self.status, landed=self.position[2] < 0.08)
        elif self.status.mode == Command.LAND:
            self.status = replace(self.status, landed=True, armed=False)
        if self._ticks % 10 == 0:
            pose = self.T_map_local @ self.odometry.pose
            self._frame = TimedFrame(self.time, np.kron(pose, np.ones((5, 5))))
        self.path.append(self.position)
        self.mission.tick(self.time)

    def _localize(self, image, T_map_camera_guess=None):
        pose = self.see(image[::5, ::5])
        return Localization("no match") if pose is None else Localization("ok", pose, 1e-6 * np.eye(6))

    def move_world(self, shift):
        """Make the odometry wrong by `shift` in the map, with no sign of it in the odometry."""
        self.T_map_local = invert(upright_transform(0.0, np.array(shift, dtype=float), np.zeros(3))) @ self.T_map_local
