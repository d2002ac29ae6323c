"""A flight as it goes: the vehicle, its trail and its state, and the buttons that steer it."""

import itertools
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import viser

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.flight.body import live_clearance
from splatnav_ns.geometry.camera import PinholeCamera
from viewer_panels.drawing import colors
from viewer_panels.drawing.shapes import level_pose
from viewer_panels.jobs import Job
from viewer_panels.text import markup, wording
from viewer_panels.text.status_line import StatusLine
from viewer_panels.workspace import Workspace

if TYPE_CHECKING:
    from splatnav_ns.flight import Flight, Snapshot

_PERIOD = 0.1
_PERIODS_PER_REPORT, _PERIODS_PER_LIVE = 4, 2
_UNWATCHED_SECONDS = 30.0
_MOST_TRAIL_POINTS, _MOST_LIVE_POINTS = 1500, 8000
_NEAR_THE_FLOOR = ("checking", "confirming", "arming", "taking off", "landing", "done")
"""States in which the vehicle's sphere may rightly overlap the floor."""
_CAMERA = PinholeCamera.from_fov(4, 3, 90.0)


class FlyPanel:
    """Nothing here calls `Flight.start` or `Flight.answer` on a flight that it was given, so no browser can arm one."""

    def __init__(self, gui: viser.GuiApi, workspace: Workspace) -> None:
        self._workspace = workspace
        self._flight: Flight | None = None
        self._trail: list[Array] = []
        self._live: Array | None = None
        self._launch = gui.add_button("Fly in the simulator", icon=viser.Icon.DRONE, visible=not workspace.fixed)
        self._buttons = [
            self._add_command(gui, "Fly to the goal", self._go_to_goal, viser.Icon.FLAG, None),
            self._add_command(gui, "Hold", lambda flight: flight.hold(), viser.Icon.PLAYER_PAUSE, "gray"),
            self._add_command(gui, "Resume", lambda flight: flight.resume(), viser.Icon.PLAYER_PLAY, "gray"),
            self._add_command(gui, "Land", lambda flight: flight.land(), viser.Icon.PLANE_ARRIVAL, "gray"),
            self._add_command(gui, "End the flight", lambda flight: flight.stop(), viser.Icon.PLAYER_STOP, "red"),
        ]
        self._status = StatusLine(gui, lines=0)
        self._worker = workspace.worker(self._status)
        self._facts, self._frame = gui.add_markdown(""), gui.add_markdown("")
        if not workspace.fixed:
            self._status.say("A simulated drone flies the route on its camera and its drifting odometry.")
            self._launch.on_click(lambda _: None if self._launch.disabled else self._start_simulation())

    def follow(self, flight: "Flight") -> None:
        """Show and steer a flight that somebody else runs."""
        self._worker.submit(lambda job: self._follow(flight, job))

    def _add_command(
        self, gui: viser.GuiApi, label: str, command: Callable[["Flight"], None], icon: str, color: str | None
    ) -> viser.GuiButtonHandle:
        # A flight only queues what it is told. So commands need no worker, where a newer one could displace them.
        def send(_: viser.GuiEvent) -> None:
            if (flight := self._flight) is not None:
                try:
                    command(flight)
                    self._status.say("")
                except SplatNavError as error:
                    self._status.fail(str(error))

        button = gui.add_button(label, icon=icon, color=color, visible=False)  # type: ignore[arg-type]
        button.on_click(send)
        return button

    def _go_to_goal(self, flight: "Flight") -> None:
        if (goal := self._workspace.goal.value) is None:
            raise SplatNavError("There is no goal yet. Click a surface, or type one under Goal.")
        flight.go_to(goal, self._workspace.goal_yaw, waypoints=self._workspace.waypoints.value)

    def _start_simulation(self) -> None:
        self._launch.disabled = True
        self._worker.submit(self._simulate)

    def _simulate(self, job: Job) -> None:
        try:
            job.report("Starting the simulator…")
            with self._simulated_flight(job) as flight:
                flight.start()
                self._follow(flight, job)
                result = flight.wait()
            self._status.say(result.message, markup.GREEN if result.ok else markup.RED)
        finally:
            self._launch.disabled = False

    def _simulated_flight(self, job: Job) -> "Flight":
        from splatnav_ns.flight import FlightSettings, Goal
        from splatnav_ns.simulation.flight import SimulatedFlight

        workspace = self._workspace
        start, goal, settings = workspace.start.value, workspace.goal.value, workspace.settings.value
        if start is None or goal is None:
            raise SplatNavError("There is no route to fly. Set a goal first.")
        planner, waypoints = workspace.planner(), workspace.waypoints.value
        planner.plan(start, goal, waypoints=waypoints)  # It says what is wrong, seconds before a flight would.
        flying = FlightSettings(radius=settings.size, margin=settings.margin, finish="wait")
        goals = [Goal(goal, workspace.goal_yaw, waypoints=waypoints)]
        return SimulatedFlight(
            workspace.scene, planner, goals, start=start, settings=flying, device=workspace.host.device
        )

    def _follow(self, flight: "Flight", job: Job) -> None:
        workspace = self._workspace
        workspace.stage.clear("vehicle", "vehicle camera", "trail", "live still", "live moving")
        self._trail, self._live = [], None
        self._status.say("")
        self._status.idle()
        self._set_flight(flight)
        seen = time.monotonic()
        try:
            for count in itertools.count():
                done, snapshot = flight.done, flight.snapshot()
                self._draw(snapshot)
                if done or count % _PERIODS_PER_LIVE == 0:
                    self._draw_live(snapshot)
                if done or count % _PERIODS_PER_REPORT == 0:
                    self._report(snapshot)
                if done:
                    break
                seen = time.monotonic() if workspace.stage.server.get_clients() else seen
                if not workspace.fixed and time.monotonic() - seen > _UNWATCHED_SECONDS:
                    flight.stop()  # Our own simulation would otherwise hover, and take a core, for ever.
                job.pause(_PERIOD)
        finally:
            workspace.stage.clear("flight route", "vehicle camera")
            self._set_flight(None)

    def _set_flight(self, flight: "Flight | None") -> None:
        self._flight, self._workspace.vehicle = flight, None
        for button in self._buttons:
            button.visible = flight is not None
        self._launch.visible = flight is None and not self._workspace.fixed
        self._workspace.flying.set(flight is not None)
        self._workspace.dispatched.set(None)

    def _draw(self, snapshot: "Snapshot") -> None:
        workspace, stage, radius = self._workspace, self._workspace.stage, self._workspace.settings.value.size
        if (position := snapshot.position) is None:
            return
        workspace.vehicle = position
        self._track_goal(snapshot.goal)
        if not stage.move("vehicle", pose := level_pose(position, np.nan_to_num(snapshot.yaw))):
            stage.robot("vehicle", workspace.settings.value, pose, colors.VEHICLE)
        if snapshot.T_map_camera is not None and not stage.move("vehicle camera", snapshot.T_map_camera):
            stage.frustum("vehicle camera", _CAMERA, snapshot.T_map_camera, 3 * radius, colors.VEHICLE)
        if not self._trail or np.linalg.norm(position - self._trail[-1]) > radius / 3:
            self._trail = [*self._trail[-_MOST_TRAIL_POINTS:], position]
            if len(self._trail) > 1:
                stage.line("trail", self._trail, colors.VEHICLE, pixels=5.0)

    def _draw_live(self, snapshot: "Snapshot") -> None:
        stage, live, moving = self._workspace.stage, snapshot.live, snapshot.live_moving
        if live is None or moving is None or (self._live is not None and np.array_equal(live, self._live)):
            return
        self._live = live
        for name, points, color in (
            ("live still", live[~moving], colors.LIVE),
            ("live moving", live[moving], colors.MOVING),
        ):
            if len(points):
                stage.dots(name, points[:: len(points) // _MOST_LIVE_POINTS + 1], color, snapshot.live_radius)
            else:
                stage.clear(name)

    def _track_goal(self, goal: Array | None) -> None:
        """The marker follows the flight from goal to goal, unless the user has put it elsewhere."""
        workspace, before = self._workspace, self._workspace.dispatched.value
        if goal is None or (before is not None and np.array_equal(goal, before)):
            return
        if workspace.goal.value is None or (before is not None and np.array_equal(workspace.goal.value, before)):
            workspace.set_goal(goal)
        workspace.dispatched.set(goal)

    def _report(self, snapshot: "Snapshot") -> None:
        workspace, stage = self._workspace, self._workspace.stage
        if snapshot.path is not None and len(snapshot.path) > 1:
            stage.line("flight route", snapshot.path, colors.ROUTE, pixels=4.0)
        else:
            stage.clear("flight route")
        rows = {"State": snapshot.state + (f": {snapshot.message}" if snapshot.message else "")}
        if snapshot.question is not None:
            rows["In the terminal"] = snapshot.question
        if snapshot.position is not None:
            rows["Estimate"] = wording.coordinates(workspace.scene.frame.to_user(snapshot.position))
            rows["Speed"] = f"{snapshot.speed:.2f} m/s"
        if snapshot.clearance is not None and snapshot.state not in _NEAR_THE_FLOOR:
            rows["Clearance"] = wording.length(snapshot.clearance)
        if snapshot.live is not None:
            gap = live_clearance(snapshot, workspace.settings.value.size)
            rows["Not in the map"] = "nothing" if np.isnan(gap) else f"{wording.length(max(gap, 0.0))} away"
        if snapshot.battery is not None:
            rows["Battery"] = f"{snapshot.battery:.0%}"
        rows["Per second"] = ", ".join(f"{rate:.0f} {name}" for name, rate in snapshot.rates.items())
        self._facts.content = markup.facts(rows)
        if snapshot.image is not None:
            stride = 1 + snapshot.image.shape[1] // 480
            self._frame.content = markup.picture(snapshot.image[::stride, ::stride], "The vehicle's camera.")
