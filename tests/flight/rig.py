"""A mission and its streamer with no threads, sockets or sleeping, and a perfect camera.

`Rig` flies a vehicle that is wherever it is told. `SimulatedRig` flies the simulator's, by MAVLink messages in memory.
"""

import io
from concurrent.futures import Future
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
from pymavlink.dialects.v20 import all as mavlink

from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.estimation.camera_feed import TimedFrame
from splatnav_ns.flight.estimation.locator import Locator
from splatnav_ns.flight.estimation.pose_feed import make_estimator
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.link.failsafes import check_failsafes
from splatnav_ns.flight.link.firmware import ARDUPILOT, PX4
from splatnav_ns.flight.link.mavlink import MavlinkLink
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.mission.progress import Itinerary
from splatnav_ns.flight.runtime.streamer import Streamer
from splatnav_ns.flight.vehicle import Command, Odometry, Traits, VehicleLink, VehicleStatus
from splatnav_ns.geometry.headings import upright_transform, yaw_of, yaw_rotation
from splatnav_ns.geometry.transforms import invert, make_transform, quats_to_matrices, transform_points
from splatnav_ns.localization import Localization
from splatnav_ns.simulation.vehicle import SimulatedVehicle
from tests.flight.room import GOAL, MARGIN, RADIUS, START, make_planner, room, simulation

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


@cache
def columns_of(scene, planner, margin):
    return Columns(scene, planner, RADIUS, margin)


class _Rig:
    """`see` turns a true pose into the camera's. While `stalled`, the mission is not ticked.

    `depth` makes the mission's `DepthIntake`, from the rig and its worker.
    """

    def __init__(
        self, link, *, goals, scene, planner, confirmed, exact_start=None, concerns=(), depth=None, **settings
    ):
        self.see, self.stalled, self.frame_delay, self.path = lambda pose: pose, False, 0, []
        self.floor = 0.0
        self._frame, self._poses = None, []
        self.settings = settings = FlightSettings(**{"radius": RADIUS, "margin": MARGIN, "replan_rate": 1.0} | settings)
        self.streamer, worker = Streamer(link, settings.link_timeout), InlineWorker()
        self.estimator = make_estimator(self.streamer.catch_up(), settings)
        tracker = SimpleNamespace(track=self._localize, localizer=SimpleNamespace(localize=self._localize))
        calibration = SimpleNamespace(T_body_camera=np.eye(4), rectify=lambda image: image)
        locator = Locator(self.estimator, lambda: self._frame, tracker, calibration, worker, None)
        self.mission = Mission(
            self.streamer,
            Itinerary(goal if isinstance(goal, Goal) or callable(goal) else Goal(goal) for goal in goals),
            settings=settings,
            planner=planner,
            planning=worker,
            columns=columns_of(scene, planner, settings.margin),
            estimator=self.estimator,
            locator=None if exact_start else locator,
            depth=depth and depth(self, worker),
            start=exact_start,
            concerns=concerns,
            confirmed=confirmed,
        )
        self.progress = self.mission.progress

    @property
    def events(self):
        return [(event["state"], event["message"]) for event in self.progress.events]

    @property
    def position(self):
        return self.pose[:3, 3]

    @property
    def speed(self):
        return self.mission.tracking.speed

    @property
    def outcome(self):
        return self.mission.outcome or (self.streamer.report.failure and self.streamer.report.ended)

    def run(self, until=lambda: False, seconds=120.0):
        """Tick until the flight ends, `until` holds or `seconds` pass. Returns the outcome's status, if any."""
        for _ in range(round(seconds / DT)):
            if self.outcome or until():
                break
            self.step()
        return self.outcome and self.outcome.status

    def run_until_fast(self):
        self.run(lambda: self.speed > 0.8 and self.progress.state == "flying")
        assert self.progress.state == "flying"

    def step(self):
        self._move()
        self.path.append(self.position)
        self._poses.append(self.pose)
        if len(self.path) % 10 == 0:
            seen = self._poses[max(len(self._poses) - 1 - self.frame_delay, 0)]
            self._frame = TimedFrame(self.time, np.kron(seen, np.ones((5, 5))))
        self._poll()
        if not self.stalled and self.streamer.report.failure is None:
            self.mission.tick(self.time, self.streamer.take_odometry(), self.streamer.report.ended)

    def _poll(self):
        self.streamer.clock.observe(self.time)
        self.streamer.poll(0.0)

    def _localize(self, image, T_map_camera_guess=None):
        # Nothing renders under the floor.
        buried = T_map_camera_guess is not None and T_map_camera_guess[2, 3] < self.floor
        pose = None if buried else self.see(image[::5, ::5])
        return Localization("no match") if pose is None else Localization("ok", pose, 1e-6 * np.eye(6))


class PerfectVehicle(VehicleLink):
    """It answers a request at once, unless it `refuses` or `ignores` it. While `silent` it says nothing."""

    status = heard = None

    def __init__(self, *, on_ground=False, takes_commands=True):
        super().__init__()
        self.clock.lockstep, self.heard = True, 0.0
        self.clock.observe(0.0)
        self.traits = Traits(name="Perfect", takes_commands=takes_commands)
        self.odometry = Odometry(0.0, np.array([3.0, -2.0, 0.5]), np.zeros(3), yaw_rotation(-1.0), 0)
        self.status = VehicleStatus(
            0x30000 if takes_commands else Command.OFFBOARD, not on_ground, on_ground, True, 0.9
        )
        self.refuses, self.ignores, self.silent, self.setpoints, self.commands = set(), set(), False, [], []

    def wait(self, seconds):
        pass

    def take_odometry(self):
        return [] if self.silent else [self.odometry]

    def send_setpoint(self, time, setpoint):
        self.setpoints.append(setpoint)

    def ask(self, request):
        if request is None:
            return
        self.commands.append(command := request.command)
        if command not in self.ignores:
            self.tell(answer=(request, command not in self.refuses))
        if command not in self.ignores | self.refuses:
            arming = command in (Command.ARM, Command.DISARM)
            self.tell(**{"armed": command == Command.ARM} if arming else {"mode": command})

    def tell(self, **changes):
        self.status = replace(self.status, **changes)

    def move(self, time, floor):
        self.odometry = replace(self.odometry, time=time, velocity=np.zeros(3))
        self.heard = self.heard if self.silent else time
        if self.status.mode == Command.OFFBOARD and self.status.armed and self.setpoints:
            wanted = self.setpoints[-1]
            position = np.maximum(wanted.position + DT * wanted.velocity, (-np.inf, -np.inf, floor))
            self.odometry = Odometry(time, position, wanted.velocity, yaw_rotation(wanted.yaw), 0)
            self.tell(landed=position[2] < floor + 0.02)
        elif self.status.mode == Command.LAND:
            self.tell(landed=True, armed=False)


class Rig(_Rig):
    """`T_map_local` is the truth."""

    def __init__(
        self, *, goals=(GOAL,), start=START, scene=None, planner=None, confirmed=True, vehicle=None, **options
    ):
        self.vehicle = vehicle or PerfectVehicle(on_ground=options.pop("on_ground", False))
        self.T_map_local = upright_transform(1.0, self.vehicle.odometry.position, np.array(start, dtype=float))
        self.time, self.setpoints, self.commands = 0.0, self.vehicle.setpoints, self.vehicle.commands
        planner = planner or (shared_planner() if scene is None else make_planner(scene))
        scene = room() if scene is None else scene
        super().__init__(self.vehicle, goals=goals, scene=scene, planner=planner, confirmed=confirmed, **options)

    @property
    def pose(self):
        return self.T_map_local @ self.vehicle.odometry.pose

    def move_world(self, shift):
        """Make the odometry wrong by `shift` in the map, with no sign of it in the odometry."""
        self.T_map_local = invert(upright_transform(0.0, np.array(shift, dtype=float), np.zeros(3))) @ self.T_map_local

    def _move(self):
        self.time = (len(self.path) + 1) * DT
        self.vehicle.move(self.time, transform_points(invert(self.T_map_local), (0.0, 0.0, 0.06))[2])


class MemoryWire:
    """Both ends of the link to a simulated vehicle: the client's `Wire`, and as `port` the vehicle's."""

    own_ids, component_id = (1, 191), 1

    def __init__(self, scene, start, settings):
        self.firmware, self.system_id = PX4 if settings.autopilot == "px4" else ARDUPILOT, settings.system_id
        self.sent, self.log, self.connecting = [], io.StringIO(), True
        self.port = SimpleNamespace(send=self._arrive, loss=0.0)
        self._inbox, self._rng, self._codec = [], np.random.default_rng(0), mavlink.MAVLink(None, *self.own_ids)
        frames = SimpleNamespace(watched=False)
        self.vehicle = SimulatedVehicle(scene, np.array(start, dtype=float), settings, self.port, frames, self.log)

    def send(self, name, fields):
        self.sent.append((self.vehicle.time, name, fields))
        if self._rng.random() >= self.port.loss:
            values = {key: value.encode() if isinstance(value, str) else value for key, value in fields.items()}
            message = getattr(mavlink, f"MAVLink_{name.lower()}_message")(**values)
            message.pack(self._codec)
            self.vehicle.handle(message)

    def receive(self, seconds):
        if self.connecting and not self._inbox:
            self.vehicle.step()
        messages, self._inbox = self._inbox, []
        return messages

    def _arrive(self, message, sender=None):
        arrives = self._rng.random() >= self.port.loss
        if arrives and sender is None:
            self._inbox.append((message.get_type(), message.to_dict()))
        return arrives


class SimulatedRig(_Rig):
    """Tracks as the firmware does, unless `sim` says otherwise. Without the camera, it knows its exact start.

    With `after`, it connects to the vehicle that another rig has left.
    """

    def __init__(self, *faults, goals=(GOAL,), start=START, scene=None, planner=None, sim=None, after=None, **options):
        sim = simulation(*faults, **{"realistic": True, "drift": 0.003} | (sim or {}))
        options = {"confirmed": True, "scheme": "vio", "margin": 0.15} | options
        planner = planner or shared_planner(scene, margin=options["margin"])
        scene = room() if scene is None else scene
        self.wire = MemoryWire(scene, start, sim) if after is None else after.wire
        self.wire.connecting = True
        self.link, self.wire.connecting = MavlinkLink(self.wire, 5.0), False
        limits = {"a_max": planner.a_max, "v_max": planner.v_max, "margin": options["margin"]}
        options["concerns"] = check_failsafes(self.wire.firmware, self.link.parameters, **limits) + self.link.concerns
        if options["scheme"] != "splat-loc":
            options["exact_start"] = np.array(start, dtype=float), yaw_of(self.pose)
        super().__init__(self.link, goals=goals, scene=scene, planner=planner, **options)

    @property
    def time(self):
        return self.wire.vehicle.time

    @property
    def pose(self):
        truth = self.wire.vehicle._truth
        return make_transform(quats_to_matrices(truth.quat), truth.position)

    def sent(self, name, since=0.0):
        """The time and the fields of each such message to the vehicle."""
        return [(time, fields) for time, kind, fields in self.wire.sent if kind == name and time >= since]

    def truth(self, aftermath=2.0):
        """The simulator's log by column, after it has flown on for so many seconds."""
        for _ in range(round(aftermath / DT)):
            self._move()
            self._poll()
        header, *rows = (line.split(",") for line in self.wire.log.getvalue().splitlines())
        columns = zip(header, zip(*rows, strict=True), strict=True)
        return {name: np.array(values, dtype=str if name == "mode" else float) for name, values in columns}

    def _move(self):
        self.wire.vehicle.step()
