"""One flight of one vehicle, from connecting to the report."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar, cast

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.files.atomic import make_folder, write_json
from splatnav_ns.flight.body import body_clearance
from splatnav_ns.flight.estimation.camera_feed import CameraFeed, Sight
from splatnav_ns.flight.estimation.depth_intake import DepthIntake
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import Locator
from splatnav_ns.flight.estimation.pose_feed import make_estimator
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.mission.progress import Itinerary
from splatnav_ns.flight.report.live import depth_figures
from splatnav_ns.flight.report.log import FlightLog, least_in_the_air, read_log
from splatnav_ns.flight.report.recorder import Recorder
from splatnav_ns.flight.result import LANDED, STOPPED, SUMMARY_VERSION, FlightResult, Outcome
from splatnav_ns.flight.runtime import readiness
from splatnav_ns.flight.runtime.control_loop import ControlLoop
from splatnav_ns.flight.runtime.responsiveness import calling_on_signals, responsive_threads
from splatnav_ns.flight.runtime.streamer import Stream
from splatnav_ns.flight.runtime.vehicles import MavlinkVehicle, Vehicle
from splatnav_ns.flight.settings import FlightSettings, Goal, GoalChooser
from splatnav_ns.flight.snapshot import Snapshot
from splatnav_ns.flight.worker import Worker
from splatnav_ns.geometry.headings import yaw_of
from splatnav_ns.localization import Calibration, Localizer, Lookout, Tracker
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner
from splatnav_ns.sensing import DepthFeed, LiveObstacles
from splatnav_ns.sensing.differences import Differences
from splatnav_ns.terminal import warn

_WATCH_PERIOD = 0.1

_Self = TypeVar("_Self", bound="Flight")


class Flight:
    """Connects on entering its `with` block, and leaves the vehicle safe however that block ends.

    `run()` also works without the block, and then connects and closes by itself.

    Args:
        scene: The map. Its scale and up axis must have been stated.
        planner: For the vehicle and its margin in `scene`: a sphere of `radius + margin`, or a `shape.grown(margin)`.
        goals: To visit in turn. A function among them chooses its goal once the vehicle is localized.
        connect: The address of a PX4 or ArduPilot vehicle, as MAVSDK writes it.
        system_id: Which one, if several answer there.
        vehicle: Instead of `connect`: a vehicle of another kind.
        frames: A camera's number or device, or a stream's URL.
        calibration: Of that camera, with its mount.
        sight: Instead of `frames` and `calibration`: a camera that the caller localizes.
        depth: Measurements of a depth camera or a lidar, by which to avoid what the map lacks. The caller closes it.
        start: Roughly where the vehicle is. Without it, the whole map is searched.
        start_yaw: With `start`, the exact pose from which `vio` and `open-loop` fly without a camera.
        T_map_local: Instead of those two: where the frame of the vehicle's odometry lies in the map.
        confirmed: Answers yes to every question. Otherwise nothing is armed or moved until `answer(True)`.
        features, weights, device: As for `Localizer`.
        output: The folder for `flight.csv`, `flight.tlog`, `summary.json` and `flight.png`.
    """

    def __init__(
        self,
        scene: GaussianMap,
        planner: Planner,
        goals: Sequence[Goal | GoalChooser],
        *,
        settings: FlightSettings,
        connect: str | None = None,
        system_id: int | None = None,
        vehicle: Vehicle | None = None,
        frames: str | None = None,
        calibration: Calibration | None = None,
        sight: Sight | None = None,
        depth: DepthFeed | None = None,
        start: ArrayLike | None = None,
        start_yaw: float | None = None,
        T_map_local: Array | None = None,
        confirmed: bool = False,
        features: str = "sift",
        weights: str | Path | None = None,
        device: str = "auto",
        output: Path | None = None,
    ) -> None:
        if (connect is None) == (vehicle is None):
            raise InputError("A flight needs one vehicle. Give either connect or vehicle.")
        self.scene, self.planner, self.settings = scene, planner, settings
        self.vehicle = vehicle or MavlinkVehicle(connect or "", system_id)
        self._itinerary = Itinerary(goals)
        self._frames, self._calibration, self._depth = frames, calibration, depth
        self._sight, self._T_map_local = sight, T_map_local if settings.scheme != "splat-loc" else None
        self._start = None if start is None else require_point("The start", start)
        exact = settings.scheme != "splat-loc" and self._start is not None and start_yaw is not None
        self._exact_start = cast(Any, (self._start, start_yaw)) if exact else None
        self._make_localizer = partial(Localizer, scene, features=features, weights=weights, device=device)
        self._confirmed, self._output = confirmed, output
        self._clearance = partial(body_clearance, planner, settings)
        self._resources = ExitStack()
        self._stream: Stream | None = None
        self._mission: Mission | None = None
        self._loop: ControlLoop | None = None
        self._recorder: Recorder | None = None
        self._result: FlightResult | None = None
        self._early: list[Callable[[Mission], None]] = []
        readiness.check_plan(planner, self._itinerary.wishes, settings)
        placed = exact or sight is not None or self._T_map_local is not None
        if not placed and (calibration is None or (frames is None and not self.vehicle.has_camera)):
            raise InputError(
                "The vehicle cannot be localized without a camera. Give --frames and --camera or, for vio and "
                "open-loop, its exact --start and --start-yaw."
            )

    def __enter__(self: _Self) -> _Self:
        if self._stream is not None or self._loop is not None:
            raise InputError("This flight has been connected already. Make a new one.")
        try:
            self._open()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources:
            self._resources.callback(setattr, self, "_stream", None)
            if self._loop is not None and not self.done:
                self._interrupt()
                self.wait()

    def run(self, watch: Callable[[Snapshot], None] | None = None) -> FlightResult:
        """Fly to the end. `watch` is called about ten times a second."""
        if self._stream is None and self._loop is None:
            with self:
                return self.run(watch)
        self.start()
        return self.wait(watch)

    def start(self) -> None:
        """Begin the mission, in the background."""
        if self._loop is not None:
            raise InputError("This flight has been started already. Make a new one.")
        if (stream := self._stream) is None:
            raise InputError("This flight is not connected. Call start() inside `with flight:`, or else call run().")
        self._resources.enter_context(responsive_threads())
        workers = [Worker(name, stream.wake) for name in ("planning", "localization", "sensing")]
        for worker in workers:
            self._resources.callback(worker.close)
        radius = None if self._depth is None else self.settings.radius
        self._log = FlightLog(self._folder / "flight.csv", self.scene.frame, self._clearance, radius)
        self._resources.callback(self._log.close)
        self._mission = self._assemble(stream, *workers)
        for order in self._early:
            order(self._mission)
        recorder = self._recorder = Recorder(self._mission, self._log, self._clearance, self._start)
        self._loop = ControlLoop(self._mission, stream, workers, lambda: recorder.record(stream.report.setpoints))
        self._loop.start()

    def wait(self, watch: Callable[[Snapshot], None] | None = None) -> FlightResult:
        """Wait for the end. On the main thread, Ctrl-C and SIGTERM meanwhile brake the vehicle and end the flight."""
        if self._loop is None:
            raise InputError("This flight has not been started. Call start() or run().")
        with calling_on_signals(self._interrupt):
            while not self._loop.done.wait(_WATCH_PERIOD):
                if watch is not None:
                    watch(self.snapshot())
            if self._result is None:
                self._result = self._report(self._loop.outcome or Outcome("error", "The watchdog failed."))
        return self._result

    @property
    def done(self) -> bool:
        return self._loop is not None and self._loop.done.is_set()

    @property
    def events(self) -> list[dict[str, Any]]:
        """Each change of state so far: its `t`, `state` and `message`."""
        return [] if self._mission is None else list(self._mission.progress.events.copy())

    def snapshot(self) -> Snapshot:
        return Snapshot() if self._recorder is None else self._recorder.snapshot()

    def answer(self, yes: bool) -> None:
        """Answer `Snapshot.question`."""
        self._order(lambda mission: mission.answer(yes))

    def go_to(self, position: ArrayLike, yaw: float | None = None, *, waypoints: Iterable[ArrayLike] = ()) -> None:
        """Fly here instead of to the remaining goals. A blocked goal is refused, and changes nothing."""
        goal = Goal(position, yaw, waypoints=waypoints)
        readiness.check_goal(self.planner, goal)
        self._order(lambda mission: mission.go_to(goal))

    def hold(self) -> None:
        """Brake along the path, and hover until `resume` or `go_to`."""
        self._order(lambda mission: mission.hold(True))

    def resume(self) -> None:
        self._order(lambda mission: mission.hold(False))

    def land(self) -> None:
        """Land at the nearest clear place, and end."""
        self._order(lambda mission: mission.end(Outcome(LANDED, "Asked to land.", land=True)))

    def stop(self) -> None:
        """Brake, hand the vehicle to the autopilot's Hold or, if it has none, land it, and end."""
        self._order(lambda mission: mission.end(Outcome(STOPPED, "Stopped.")))

    def _interrupt(self) -> None:
        self._order(lambda mission: mission.end(Outcome("interrupted", "Interrupted.")))

    def _order(self, order: Callable[[Mission], None]) -> None:
        if self._mission is None:
            self._early.append(order)
        else:
            order(self._mission)

    def _open(self) -> None:
        resources, settings, planner, vehicle = self._resources, self.settings, self.planner, self.vehicle
        self._folder = make_folder(self._output or Path(resources.enter_context(tempfile.TemporaryDirectory())))
        stream = self._stream = self._connected = vehicle.connect(resources, settings, self._folder)
        self._concerns = [] if vehicle.shares_the_map else readiness.check_map(self.scene)
        self._concerns += vehicle.concerns(v_max=planner.v_max, a_max=planner.a_max, margin=settings.margin)
        for concern in self._concerns:
            warn(concern.text)
        self._columns = Columns(self.scene, planner, settings.radius, settings.margin)
        readiness.warm_up_checks(planner, self._columns, settings)
        self._camera: tuple[CameraFeed | Sight, Tracker, Calibration] | None = None
        if self._sight is not None:
            self._camera = self._sight, Tracker(self._sight.localizer), self._sight.calibration
        elif self._exact_start is None and self._calibration is not None:
            localizer = self._make_localizer(self._calibration.camera)
            readiness.warm_up_localizer(localizer, self._start)
            stream.poll(0.0)
            source = self._frames or vehicle.frames or ""
            feed = CameraFeed(source, self._calibration, stream.clock, settings.camera_latency)
            resources.callback(feed.close)
            self._camera = feed, Tracker(localizer), self._calibration
        if self._depth is None and (own := vehicle.open_depth()) is not None:
            resources.callback(own.close)
            self._depth = own
        if self._depth is not None:
            self._live = LiveObstacles(planner, tolerance=settings.tolerance, body_radius=settings.radius)
            resources.callback(planner.set_live)
            readiness.warm_up_sensing(self._live)
            self._differences = Differences(self.scene, settings.tolerance)
        for stale in ("summary.json", "flight.png"):
            (self._folder / stale).unlink(missing_ok=True)

    def _assemble(self, stream: Stream, planning: Worker, localization: Worker, sensing: Worker) -> Mission:
        estimator, locator, lookout = make_estimator(stream.catch_up(), self.settings), None, None
        if self._T_map_local is not None:
            T_map_body = self._T_map_local @ estimator.track.latest.pose
            self._exact_start = T_map_body[:3, 3], yaw_of(T_map_body)
        if self._camera is not None:
            feed, tracker, calibration = self._camera
            locator = Locator(estimator, lambda: feed.newest, tracker, calibration, localization, self._start)
            if self.settings.scheme == "splat-loc" and not stream.traits.nose_first:
                lookout = Lookout(tracker.localizer, calibration.T_body_camera)
        return Mission(
            stream,
            self._itinerary,
            settings=self.settings,
            planner=self.planner,
            planning=planning,
            columns=self._columns,
            estimator=estimator,
            locator=locator,
            lookout=lookout,
            depth=self._intake(stream, estimator, sensing),
            start=self._exact_start,
            concerns=self._concerns,
            confirmed=self._confirmed,
        )

    def _intake(self, stream: Stream, estimator: Estimator, worker: Worker) -> DepthIntake | None:
        if (feed := self._depth) is None:
            return None
        feed.on_arrival = stream.wake
        self._resources.callback(setattr, feed, "on_arrival", lambda: None)
        return DepthIntake(
            estimator, feed, self._live, self._differences, worker, stream.clock, self.settings.depth_latency
        )

    def _report(self, ending: Outcome) -> FlightResult:
        assert self._recorder is not None
        self._log.close()
        if self._log.error is not None:
            warn(f"flight.csv is incomplete: {self._log.error.strerror}.")
        track, stream = read_log(self._folder / "flight.csv"), self._connected
        goals = cast(Iterable[Goal], takewhile(lambda goal: isinstance(goal, Goal), self._itinerary.wishes))
        summary = {
            "version": SUMMARY_VERSION,
            "status": ending.status,
            "message": ending.message,
            "autopilot": stream.traits.autopilot,
            "vehicle": stream.traits.name,
            "warnings": [concern.text for concern in self._concerns],
            "lockstep": stream.clock.lockstep,
            "goals": [self.scene.frame.to_user(goal.position) for goal in goals],
            "settings": asdict(self.settings) | {"v_max": self.planner.v_max, "a_max": self.planner.a_max},
            **self._recorder.figures(self.settings.camera_latency),
            "longest_setpoint_gap": stream.report.longest_gap,
            "min_clearance": least_in_the_air(track["clearance"], track["state"]),
        }
        if self._mission is not None and self._mission.avoidance is not None:
            summary["depth"] = depth_figures(self._mission.avoidance, self.scene.frame)
        self.vehicle.add_to_report(summary, track, self._recorder.last_goal)
        summary["events"] = self.events
        if self._output is not None:
            from splatnav_ns.flight.report.picture import save_picture  # Matplotlib is slow to import.

            write_json(self._folder / "summary.json", summary)
            save_picture(self._folder / "flight.png", self.scene, track, summary, self._recorder.footprints)
        return FlightResult(ending.status, ending.ok, ending.message, summary, track)
