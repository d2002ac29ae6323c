"""One flight of one vehicle, from connecting to the report."""

import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, Self, cast

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point
from splatnav_ns.files.atomic import make_folder, write_json
from splatnav_ns.flight.estimation.camera_feed import CameraFeed
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.locator import Locator
from splatnav_ns.flight.estimation.odometry import OdometryTrack
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.guidance.commander import Commander
from splatnav_ns.flight.guidance.replanner import Replanner
from splatnav_ns.flight.link.firmware import check_failsafe
from splatnav_ns.flight.link.mavlink import Link
from splatnav_ns.flight.mission.context import MissionContext
from splatnav_ns.flight.mission.mission import Mission
from splatnav_ns.flight.report.log import FlightLog, read_log
from splatnav_ns.flight.report.recorder import Recorder
from splatnav_ns.flight.result import (
    LANDED,
    STOPPED,
    SUMMARY_VERSION,
    FlightResult,
    Outcome,
    least_in_the_air,
)
from splatnav_ns.flight.runtime import readiness
from splatnav_ns.flight.runtime.control_loop import ControlLoop
from splatnav_ns.flight.runtime.responsiveness import calling_on_signals, responsive_threads
from splatnav_ns.flight.settings import FlightSettings, Goal, GoalChooser
from splatnav_ns.flight.snapshot import Snapshot
from splatnav_ns.flight.worker import Worker
from splatnav_ns.geometry.headings import upright_transform
from splatnav_ns.localization import Calibration, Localizer, Tracker
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner
from splatnav_ns.terminal import warn

_WATCH_PERIOD = 0.1
_MOST_EVENTS = 10_000


class Flight:
    """Connects on entering its `with` block, and leaves the vehicle safe however that block ends.

    Args:
        scene: The map. Its scale and up axis must have been stated.
        planner: For a sphere of `settings.radius + settings.margin` in `scene`.
        goals: To visit in turn. A function among them chooses its goal once the vehicle is localized.
        connect: The vehicle's address, as MAVSDK writes it.
        frames: A camera's number or device, or a stream's URL.
        calibration: Of that camera, with its mount.
        start: Roughly where the vehicle is. Without it, the whole map is searched.
        start_yaw: With `start`, the exact pose from which `vio` and `open-loop` fly without a camera.
        confirmed: Answers yes to every question. Otherwise nothing is armed or moved until `answer(True)`.
        features: As for `Localizer`.
        output: The folder for `flight.csv`, `summary.json` and `flight.png`.
    """

    def __init__(
        self,
        scene: GaussianMap,
        planner: Planner,
        goals: Sequence[Goal | GoalChooser],
        *,
        settings: FlightSettings,
        connect: str,
        frames: str | None = None,
        calibration: Calibration | None = None,
        start: ArrayLike | None = None,
        start_yaw: float | None = None,
        confirmed: bool = False,
        features: str = "sift",
        output: Path | None = None,
    ) -> None:
        self.scene, self.planner, self.settings = scene, planner, settings
        self._goals = list(goals)
        self._connect, self._frames, self._calibration = connect, frames, calibration
        self._start = None if start is None else require_point("The start", start)
        self._start_yaw = start_yaw if settings.scheme != "splat-loc" and start is not None else None
        self._confirmed, self._features, self._output = confirmed, features, output
        self._events: deque[dict[str, Any]] = deque(maxlen=_MOST_EVENTS)
        self._resources = ExitStack()
        self._loop: ControlLoop | None = None
        self._recorder: Recorder | None = None
        self._result: FlightResult | None = None
        self._early: list[Callable[[Mission], None]] = []
        self._mission: Mission | None = None
        readiness.check_plan(planner, self._goals, settings)
        if self._start_yaw is None and (frames is None or calibration is None):
            raise InputError(
                "The vehicle cannot be localized without a camera. Give --frames and --camera or, for vio and "
                "open-loop, its exact --start and --start-yaw."
            )

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException:
            self._resources.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources:
            if self._loop is not None and not self.done:
                self._interrupt()
                self.wait()

    def run(self, watch: Callable[[Snapshot], None] | None = None) -> FlightResult:
        """Fly to the end. `watch` is called about ten times a second."""
        self.start()
        return self.wait(watch)

    def start(self) -> None:
        """Begin the mission, in the background."""
        if self._loop is not None:
            raise InputError("This flight has been started already. Make a new one.")
        self._resources.enter_context(responsive_threads())
        link, settings = self._link, self.settings
        workers = [Worker(name, link.news.set) for name in ("planning", "localization")]
        for worker in workers:
            self._resources.callback(worker.close)
        self._mission = Mission(self._assemble(*workers))
        for request in self._early:
            request(self._mission)
        self._log = FlightLog(self._folder / "flight.csv", self.scene.frame, self.planner.obstacles, settings.radius)
        self._resources.callback(self._log.close)
        self._recorder = Recorder(self._mission.context, self._log, self._start)
        self._loop = ControlLoop(self._mission, link, workers, self._recorder.record)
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
        return list(self._events.copy())

    def snapshot(self) -> Snapshot:
        return Snapshot() if self._recorder is None else self._recorder.snapshot()

    def answer(self, yes: bool) -> None:
        """Answer `Snapshot.question`."""
        self._request(lambda mission: mission.answer(yes))

    def go_to(self, position: ArrayLike, yaw: float | None = None) -> None:
        """Fly here instead of to the remaining goals. A blocked goal is refused, and changes nothing."""
        goal = Goal(position, yaw)
        readiness.check_goal(self.planner, goal)
        self._request(lambda mission: mission.go_to(goal))

    def hold(self) -> None:
        """Brake along the path, and hover until `resume` or `go_to`."""
        self._request(lambda mission: mission.hold(True))

    def resume(self) -> None:
        self._request(lambda mission: mission.hold(False))

    def land(self) -> None:
        """Land at the nearest clear place, and end."""
        self._request(lambda mission: mission.end(Outcome(LANDED, "Asked to land.", land=True)))

    def stop(self) -> None:
        """Brake, hand the vehicle to the autopilot's Hold, and end."""
        self._request(lambda mission: mission.end(Outcome(STOPPED, "Stopped.")))

    def _interrupt(self) -> None:
        self._request(lambda mission: mission.end(Outcome("interrupted", "Interrupted.")))

    def _request(self, request: Callable[[Mission], None]) -> None:
        if self._mission is None:
            self._early.append(request)
        else:
            request(self._mission)

    def _open(self) -> None:
        resources, settings = self._resources, self.settings
        self._folder = make_folder(self._output or Path(resources.enter_context(tempfile.TemporaryDirectory())))
        self._link = Link(self._connect, settings.connect_timeout)
        resources.callback(self._link.close)
        self._check_map()
        for warning in check_failsafe(self._link.autopilot, self._link.read_parameter):
            warn(warning)
        self._columns = Columns(self.scene, self.planner.obstacles, settings.radius, settings.margin)
        self._camera: tuple[CameraFeed, Tracker, Calibration] | None = None
        if self._start_yaw is None and self._frames is not None and self._calibration is not None:
            localizer = Localizer(self.scene, self._calibration.camera, features=self._features)
            readiness.warm_up_localizer(localizer, self._start)
            feed = CameraFeed(self._frames, self._calibration, self._link.clock, settings.camera_latency)
            resources.callback(feed.close)
            self._camera = feed, Tracker(localizer), self._calibration
        for stale in ("summary.json", "flight.png"):
            (self._folder / stale).unlink(missing_ok=True)

    def _check_map(self) -> None:
        readiness.check_map(self.scene)

    def _assemble(self, planning: Worker, localization: Worker) -> MissionContext:
        link, settings = self._link, self.settings
        first = link.latest_odometry()
        track = OdometryTrack(first)
        commander, estimator, locator = Commander(link, track, self.planner.a_max), Estimator(track, settings), None
        if self._camera is not None:
            feed, tracker, calibration = self._camera
            locator = Locator(estimator, lambda: feed.newest, tracker, calibration, localization, self._start)
        elif self._start is not None and self._start_yaw is not None:
            estimator.T_map_odom = upright_transform(self._start_yaw - first.yaw, first.position, self._start)
            commander.switch_to(estimator.T_map_odom)
        return MissionContext(
            settings=settings,
            planner=self.planner,
            columns=self._columns,
            commander=commander,
            estimator=estimator,
            locator=locator,
            replanner=Replanner(commander.route, self.planner, planning, settings),
            planning=planning,
            goals=deque(self._known_goals()),
            choosers=deque(partial(self._choose, i) for i in range(len(self._known_goals()), len(self._goals))),
            confirmed=self._confirmed,
            on_event=lambda t, state, message: self._events.append({"t": t, "state": state, "message": message}),
        )

    def _known_goals(self) -> list[Goal]:
        return cast(list[Goal], list(takewhile(lambda goal: isinstance(goal, Goal), self._goals)))

    def _choose(self, index: int, approach_from: Array) -> Goal:
        wish = self._goals[index]
        goal = self._goals[index] = wish if isinstance(wish, Goal) else wish(approach_from)
        return goal

    def _report(self, ending: Outcome) -> FlightResult:
        assert self._recorder is not None
        self._log.close()
        if self._log.error is not None:
            warn(f"flight.csv is incomplete: {self._log.error.strerror}.")
        track = read_log(self._folder / "flight.csv")
        summary = {
            "version": SUMMARY_VERSION,
            "status": ending.status,
            "message": ending.message,
            "autopilot": self._link.autopilot.name,
            "lockstep": self._link.clock.lockstep,
            "goals": [self.scene.frame.to_user(goal.position) for goal in self._known_goals()],
            "settings": asdict(self.settings) | {"v_max": self.planner.v_max, "a_max": self.planner.a_max},
            **self._recorder.figures(),
            "min_clearance": least_in_the_air(track["clearance"], track["state"]),
        }
        self._add_to_report(summary, track)
        summary["events"] = self.events
        if self._output is not None:
            from splatnav_ns.flight.report.picture import save_picture  # Matplotlib is slow to import.

            write_json(self._folder / "summary.json", summary)
            save_picture(self._folder / "flight.png", self.scene, track, summary)
        return FlightResult(ending.status, ending.ok, ending.message, summary, track)

    def _add_to_report(self, summary: dict[str, Any], track: dict[str, Array]) -> None:
        """For a subclass that knows more."""
