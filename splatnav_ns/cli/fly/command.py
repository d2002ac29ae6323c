"""ns-splatnav-fly: fly a real or a simulated vehicle through a map."""

import math
import sys
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

from splatnav_ns.cli.fly.debrief import offer_corrections, tell_differences
from splatnav_ns.cli.fly.options import FlyOptions
from splatnav_ns.cli.fly.settings_file import with_settings_file
from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.files.atomic import make_folder
from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.settings import GoalChooser
from splatnav_ns.terminal import say, warn

if TYPE_CHECKING:
    from splatnav_ns.arrays import Array
    from splatnav_ns.cli.text_goal import Candidates
    from splatnav_ns.flight import Flight
    from splatnav_ns.localization import Calibration
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning import Planner
    from splatnav_ns.sensing import DepthFeed


@dataclass(frozen=True, kw_only=True)
class Fly(FlyOptions):
    """Fly to goals in a map: localize from the camera, plan, and send setpoints to a PX4 or ArduPilot multirotor."""

    def run(self) -> None:
        from splatnav_ns.cli.fly.terminal_panel import live_status
        from splatnav_ns.rendering.device import choose_device

        settings, calibration = self.flight_settings(), self._calibration()
        self.simulation()
        device = choose_device(self.device)
        make_folder(self.output)
        scene = self.load()
        say(f"Preparing to plan among {len(scene.means):,} Gaussians.")
        planner = self.planner_for(scene, self.robot().grown(self.margin), **self.attitude_options())
        with ExitStack() as stack:
            if (depth := self.open_depth()) is not None:
                stack.callback(depth.close)
            flight = self._flight(scene, planner, settings, calibration, depth, device)
            say("Starting the simulated vehicle." if self.sim else f"Connecting to {self.connect}.")
            if self.viewer:
                from viewer_panels.hosts.flight import watch_flight

                stack.enter_context(watch_flight(scene, planner, flight, port=self.viewer_port, device=device))
            stack.enter_context(flight)
            result = flight.run(stack.enter_context(live_status(flight)))
        _tell_truth(result.summary)
        tell_differences(result.summary)
        if self.dry_run:
            offer_corrections(result.summary, scene.frame.scale, self.settings)
        say(f"The log is in {self.output}.")
        if not result.ok:
            raise SplatNavError(result.message)
        say(result.message)

    def _calibration(self) -> "Calibration | None":
        from splatnav_ns.localization import camera_mount, load_calibration

        if self.camera is None:
            return None
        calibration = load_calibration(self.camera)
        if self.mount is None:
            return calibration
        return replace(calibration, T_body_camera=camera_mount(self.mount[:3], self.mount[3:]))

    def _goals(self, scene: "GaussianMap", planner: "Planner") -> list[Goal | GoalChooser]:
        """A text is looked up now. Where to stop in front of it depends on where the vehicle turns out to be."""
        from splatnav_ns.cli.text_goal import choose_viewpoint, find_text
        from splatnav_ns.files.table import read_table

        def face(candidates: "Candidates", waypoints: "list[Array]", start: "Array") -> Goal:
            approach = waypoints[-1] if waypoints else planner.nearest_free(start)
            viewpoint = choose_viewpoint(scene, planner, approach, candidates)
            return Goal(viewpoint.position, viewpoint.yaw, waypoints=waypoints)

        routes = chain([[scene.frame.from_user(point) for point in self.waypoint]], repeat([]))
        if self.goal_text:
            return [partial(face, find_text(scene, text, self), next(routes)) for text in self.goal_text]
        points = self.goal if self.goals is None else read_table(self.goals, ("x", "y", "z"))
        return [Goal(scene.frame.from_user(point), waypoints=next(routes)) for point in points]

    def _flight(
        self,
        scene: "GaussianMap",
        planner: "Planner",
        settings: FlightSettings,
        calibration: "Calibration | None",
        depth: "DepthFeed | None",
        device: str,
    ) -> "Flight":
        start = None if self.start is None else scene.frame.from_user(self.start)
        goals = self._goals(scene, planner)
        shared: dict[str, Any] = {
            "settings": settings,
            "depth": depth,
            "start": start,
            "features": self.features,
            "weights": self.weights,
            "device": device,
            "output": self.output,
        }
        if self.connect is None:
            from splatnav_ns.simulation.flight import SimulatedFlight

            world = None if self.sim_world is None else replace(self, map=self.sim_world).load()
            return SimulatedFlight(
                scene, planner, goals, simulation=self.simulation(scene.frame), world=world, **shared
            )
        from splatnav_ns.flight import Flight

        return Flight(
            scene,
            planner,
            goals,
            connect=self.connect,
            system_id=self.system_id,
            frames=self.frames,
            calibration=calibration,
            start_yaw=None if self.start_yaw is None else math.radians(self.start_yaw),
            confirmed=self.yes,
            **shared,
        )


def _tell_truth(summary: dict[str, Any]) -> None:
    truth = summary.get("truth")
    if truth is None or truth["goal_error"] is None or truth["min_clearance"] is None:
        return
    say(
        f"In truth the vehicle ended {truth['goal_error']:.3f} m from the goal, and its least clearance was "
        f"{truth['min_clearance']:.3f} m. The odometry had drifted by {truth['odometry_drift']:.2f} m. "
        f"The clock ran at {summary['real_time_factor'] or 0:.2f} times real time."
    )
    if truth["contact"]:
        warn("The simulated vehicle touched an obstacle.")


def main() -> None:
    try:
        args = with_settings_file(sys.argv[1:], [field.name for field in fields(Fly)])
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
    run(Fly, args)
