"""A flight of the simulated vehicle, judged afterwards against the truth."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import require_point
from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.flight import Flight
from splatnav_ns.flight.guidance.line import PathState
from splatnav_ns.flight.guidance.replanner import find_way
from splatnav_ns.flight.report.log import positions, write_log
from splatnav_ns.flight.result import least_in_the_air
from splatnav_ns.flight.settings import GoalChooser
from splatnav_ns.localization import Calibration
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner
from splatnav_ns.simulation.settings import T_BODY_CAMERA, SimulationSettings
from splatnav_ns.simulation.simulator import Simulator

_AFTERMATH = 2.0  # Seconds for which the vehicle is watched once the mission has let go of it.


class SimulatedFlight(Flight):
    """A `Flight` that starts its own vehicle at `start`, in `world` (by default the map).

    The mission hears only MAVLink and the camera, and takes `start` as a rough guess. The schemes `vio` and
    `open-loop` use no camera, and are told the exact pose at the start instead.
    """

    def __init__(
        self,
        scene: GaussianMap,
        planner: Planner,
        goals: Sequence[Goal | GoalChooser],
        *,
        start: ArrayLike,
        settings: FlightSettings,
        simulation: SimulationSettings | None = None,
        world: GaussianMap | None = None,
        features: str = "sift",
        output: Path | None = None,
    ) -> None:
        self.simulation = simulation = simulation or SimulationSettings()
        self.truth: dict[str, Array] = {}
        """Once the flight is over, as `Simulator.truth` gives it."""
        self._world = scene if world is None else world
        self._true_start = require_point("The start", start)
        super().__init__(
            scene,
            planner,
            goals,
            settings=settings,
            connect="",  # Both addresses are known once the simulator is up.
            frames="",
            calibration=Calibration(simulation.camera, T_body_camera=T_BODY_CAMERA),
            start=start,
            start_yaw=simulation.start_yaw,
            confirmed=True,
            features=features,
            output=output,
        )
        if not simulation.on_ground:
            at_rest = PathState(self._true_start, np.zeros(3), np.zeros(3))
            known = self._known_goals()
            find_way(planner, at_rest, known[0].position if known else planner.nearest_free(start), settings.radius)

    def _open(self) -> None:
        simulator = Simulator(self._world, self._true_start, self.simulation, wait_for_client=True)
        self._simulator = self._resources.enter_context(simulator)
        self._connect, self._frames = simulator.url, simulator.frames
        super()._open()

    def _check_map(self) -> None:
        """A simulated vehicle may fly on an assumed scale and up axis, since its world shares them."""

    def _add_to_report(self, summary: dict[str, Any], track: dict[str, Array]) -> None:
        self.truth = truth = self._simulator.finish(_AFTERMATH)
        frame, path = self.scene.frame, positions(truth)
        clearances = self.planner.obstacles.distance(path) - self.settings.radius
        logged = np.column_stack([np.interp(track["t"], truth["t"], column) for column in path.T])
        track.update(zip(("true_x", "true_y", "true_z"), frame.to_user(logged).T, strict=True))
        track["true_clearance"] = np.interp(track["t"], truth["t"], clearances)
        write_log(self._folder / "flight.csv", track)

        errors = np.linalg.norm(frame.from_user(positions(track)) - logged, axis=1)[track["state"] == "flying"]
        states = track["state"][np.searchsorted(track["t"], truth["t"]).clip(max=len(track["t"]) - 1)]
        aloft = least_in_the_air(np.where(truth["landed"], np.nan, clearances), states)
        goal_error = None
        if self._recorder is not None and self._recorder.last_goal is not None:
            time, goal = self._recorder.last_goal
            goal_error = float(np.linalg.norm(logged[np.abs(track["t"] - time).argmin()] - goal))
        summary["simulation"] = asdict(self.simulation)
        summary["truth"] = {
            "goal_error": goal_error,
            "min_clearance": aloft,
            "contact": aloft is not None and aloft <= 0,
            "mean_pose_error": float(errors.mean()) if len(errors) else None,
            "max_pose_error": float(errors.max()) if len(errors) else None,
            "odometry_drift": float(np.interp(track["t"][-1], truth["t"], truth["drift"])),
            "metres_flown": float(np.linalg.norm(np.diff(path[::10], axis=0), axis=1).sum()),
        }
