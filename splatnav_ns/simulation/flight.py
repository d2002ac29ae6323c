"""A flight of the simulated vehicle, judged afterwards against the truth."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import require_point
from splatnav_ns.flight import FlightSettings, FlightState, Goal
from splatnav_ns.flight.body import body_clearance
from splatnav_ns.flight.estimation.depth_source import DepthSource
from splatnav_ns.flight.flight import Flight
from splatnav_ns.flight.guidance.paths import PathState
from splatnav_ns.flight.guidance.ways import find_way
from splatnav_ns.flight.report.log import least_in_the_air, positions, write_log
from splatnav_ns.flight.runtime.streamer import Stream
from splatnav_ns.flight.runtime.vehicles import MavlinkVehicle, Vehicle
from splatnav_ns.flight.settings import GoalChooser
from splatnav_ns.flight.vehicle import Concern
from splatnav_ns.localization import Calibration
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import Planner
from splatnav_ns.sensing import DepthFeed
from splatnav_ns.sensing.measurements import MAX_RANGE
from splatnav_ns.simulation.depth_sensor import solid_in
from splatnav_ns.simulation.settings import T_BODY_CAMERA, SimulationSettings
from splatnav_ns.simulation.simulator import Simulator

_AFTERMATH = 2.0  # Seconds for which the vehicle is watched once the mission has let go of it.


class SimulatedFlight(Flight):
    """A `Flight` that starts its own vehicle at `start`, in `world` (by default the map).

    The mission hears only MAVLink and the camera, and takes `start` as a rough guess. The schemes `vio` and
    `open-loop` use no camera, and are told the exact pose at the start instead. A `depth` takes the place of the
    simulated one.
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
        depth: DepthFeed | None = None,
        features: str = "sift",
        weights: str | Path | None = None,
        device: str = "auto",
        output: Path | None = None,
    ) -> None:
        self.simulation = simulation = simulation or SimulationSettings()
        position, clearance = require_point("The start", start), partial(body_clearance, planner, settings)
        if world is not None and simulation.depth is not None:
            clearance = partial(_clearance_in_both, clearance, world, settings.radius)
        world = scene if world is None else world
        self._judged = _JudgedVehicle(world, position, simulation, scene.frame, clearance, settings.radius)
        super().__init__(
            scene,
            planner,
            goals,
            settings=settings,
            vehicle=self._judged,
            calibration=Calibration(simulation.camera, T_body_camera=T_BODY_CAMERA),
            depth=depth,
            start=start,
            start_yaw=simulation.start_yaw,
            confirmed=True,
            features=features,
            weights=weights,
            device=device,
            output=output,
        )
        if (
            not simulation.on_ground
        ):  # A start that is blocked is bad input, and is refused before the simulator starts.
            first = goals[0] if goals and isinstance(goals[0], Goal) else Goal(planner.nearest_free(start))
            find_way(planner, PathState(position, np.zeros(3), np.zeros(3)), first, settings.radius)

    @property
    def truth(self) -> dict[str, Array]:
        """Once the flight is over, as `Simulator.truth` gives it."""
        return self._judged.truth


def _clearance_in_both(in_the_map: Callable[[Array], Array], world: GaussianMap, radius: float, path: Array) -> Array:
    """A vehicle with depth answers for what only the world has, too."""
    return np.minimum(in_the_map(path), map_obstacles(world.select(solid_in(world))).distance(path) - radius)


class _JudgedVehicle(Vehicle):
    """The simulator behind its MAVLink port. It adds what truly happened to the report."""

    shares_the_map = has_camera = True

    def __init__(
        self,
        world: GaussianMap,
        start: Array,
        simulation: SimulationSettings,
        frame: MapFrame,
        clearance: Callable[[Array], Array],
        radius: float,
    ) -> None:
        self.truth: dict[str, Array] = {}
        self._world, self._start, self._simulation = world, start, simulation
        self._frame, self._clearance, self._radius = frame, clearance, radius

    def connect(self, resources: ExitStack, settings: FlightSettings, folder: Path) -> Stream:
        simulator = resources.enter_context(Simulator(self._world, self._start, self._simulation, wait_for_client=True))
        self._simulator, self._folder, self.frames = simulator, folder, simulator.frames
        self._mavlink = MavlinkVehicle(simulator.url, self._simulation.system_id)
        return self._mavlink.connect(resources, settings, folder)

    def open_depth(self) -> DepthFeed | None:
        if (depth := self._simulation.depth) is None or (url := self._simulator.depth_frames) is None:
            return None
        calibration = Calibration(depth.camera, T_body_camera=depth.T_body_camera)
        return DepthFeed(DepthSource(url, calibration, noise=depth.noise, max_range=min(depth.range[1], MAX_RANGE)))

    def concerns(self, *, v_max: float, a_max: float, margin: float) -> list[Concern]:
        return self._mavlink.concerns(v_max=v_max, a_max=a_max, margin=margin)

    def add_to_report(
        self, summary: dict[str, Any], track: dict[str, Array], last_goal: tuple[float, Array] | None
    ) -> None:
        self.truth = truth = self._simulator.finish(_AFTERMATH)
        frame, path = self._frame, positions(truth)
        clearances = np.minimum(self._clearance(path), truth.get("to_unmapped", np.inf) - self._radius)
        logged = np.column_stack([np.interp(track["t"], truth["t"], column) for column in path.T])
        track.update(zip(("true_x", "true_y", "true_z"), frame.to_user(logged).T, strict=True))
        track["true_clearance"] = np.interp(track["t"], truth["t"], clearances)
        write_log(self._folder / "flight.csv", track)

        flying = track["state"] == FlightState.FLYING.value
        errors = np.linalg.norm(frame.from_user(positions(track)) - logged, axis=1)[flying]
        states = track["state"][np.searchsorted(track["t"], truth["t"]).clip(max=len(track["t"]) - 1)]
        aloft = least_in_the_air(np.where(truth["landed"], np.nan, clearances), states)
        goal_error = None
        if last_goal is not None:
            time, goal = last_goal
            goal_error = float(np.linalg.norm(logged[np.abs(track["t"] - time).argmin()] - goal))
        summary["simulation"] = asdict(self._simulation)
        summary["truth"] = {
            "goal_error": goal_error,
            "min_clearance": aloft,
            "contact": aloft is not None and aloft <= 0,
            "mean_pose_error": float(errors.mean()) if len(errors) else None,
            "max_pose_error": float(errors.max()) if len(errors) else None,
            "odometry_drift": float(np.interp(track["t"][-1], truth["t"], truth["drift"])),
            "metres_flown": float(np.linalg.norm(np.diff(path[::10], axis=0), axis=1).sum()),
        }
