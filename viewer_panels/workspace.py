"""All that the panels share: the map, the settings, the two ends of the route, and what is built from them."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.boxes import box_around
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.calibration import MapCalibration
from splatnav_ns.maps.frame import Up
from splatnav_ns.planning import Plan, Planner, Sphere
from splatnav_ns.rendering import Renderer
from viewer_panels.drawing.pictures import ObstaclePicture, Picture, SplatPicture
from viewer_panels.drawing.stage import Stage
from viewer_panels.host import Host, MapCopy
from viewer_panels.jobs import Job, JobRunner, Reporter
from viewer_panels.observable import Observable
from viewer_panels.settings import Settings

Result = TypeVar("Result")

_TYPING_SECONDS = 0.3


class Remembered(Generic[Result]):
    """A slow function that keeps its last result. Threads that want the same one wait for a single call."""

    def __init__(self, function: Callable[..., Result]) -> None:
        self._function, self._lock = function, threading.Lock()
        self._last: tuple[tuple[Any, ...], Result] | None = None

    def has(self, *arguments: Any) -> bool:
        """Whether a call would return at once."""
        return self._last is not None and self._last[0] == arguments

    def __call__(self, *arguments: Any) -> Result:
        with self._lock:
            if self._last is None or self._last[0] != arguments:
                self._last = arguments, self._function(*arguments)
            return self._last[1]


@dataclass(frozen=True, eq=False)
class Paint:
    """How well each Gaussian of `scene` fits a text, shape (N,)."""

    scene: GaussianMap
    relevancy: Array


class Workspace:
    """Points are in the map frame. A `planner` that is given is a real flight's: it and the map cannot be changed."""

    def __init__(self, stage: Stage, host: Host, settings: Settings, planner: Planner | None = None) -> None:
        self.stage, self.host, self.fixed = stage, host, planner is not None
        self.copy = Observable(host.copy(MapCalibration()))
        self.calibration = Observable(MapCalibration())
        """What has been stated on this page. It is set whenever the map's frame changes, so that all coordinates
        from before have lost their meaning."""
        self.settings = Observable(settings)
        self.start: Observable[Array | None] = Observable(None)
        self.goal: Observable[Array | None] = Observable(None)
        self.goal_yaw: float | None = None
        self.waypoints: Observable[tuple[Array, ...]] = Observable(())
        self.plan: Observable[Plan | None] = Observable(None)
        self.flying = Observable(False)
        self.vehicle: Array | None = None
        """Where it is estimated to be, while it flies."""
        self.dispatched: Observable[Array | None] = Observable(None)
        """The goal that the flight was last given. Moving `goal` does not move it."""
        self.marking = Observable(False)
        """Whether clicks are marking points on surfaces, which nothing may then cover."""
        self.cut: Observable[float | None] = Observable(None)
        self.paint: Observable[Paint | None] = Observable(None)
        self.ellipsoids = Observable(False)
        stage.T_viewer_map = self.copy.value.T_viewer_map
        self._planner = Remembered(_build_planner if planner is None else lambda *_: planner)
        self._renderer = Remembered(partial(Renderer, device=host.device))
        self._splats = Remembered(_build_splats)
        self._copying, self._building = threading.Lock(), threading.Lock()
        self._workers: list[JobRunner] = []

    @property
    def scene(self) -> GaussianMap:
        return self.copy.value.scene

    @property
    def renderer(self) -> Renderer:
        """Of the whole map, neither cut nor painted."""
        return self._renderer(self.scene)

    @property
    def overlaid(self) -> bool:
        """Whether `picture` is anything but the plain map."""
        return self.ellipsoids.value or self.cut.value is not None or self.paint.value is not None

    @property
    def has_planner(self) -> bool:
        """Whether `planner` would return at once."""
        return self.fixed or self._planner.has(self.scene, self.settings.value)

    def planner(self, job: Job | None = None) -> Planner:
        """The planner for today's map and settings. Building one takes seconds, of which `job` is told."""
        if job is not None and not self.has_planner:
            job.report(f"Indexing {len(self.scene):,} obstacles…")
            job.pause(_TYPING_SECONDS)  # "0.25" begins with "0", which is worth neither a planner nor a complaint.
        with self._building:  # A caller that had to wait must not replace a newer planner by one for its old settings.
            return self._planner(self.scene, self.settings.value)

    def picture(self) -> Picture:
        """The map as the user has chosen to see it."""
        copy, cut, paint = self.copy.value, self.cut.value, self.paint.value
        splats = self._splats(copy, cut, paint if paint and paint.scene is copy.scene else None)
        return ObstaclePicture(self.planner().obstacles, splats, cut) if self.ellipsoids.value else splats

    def origin(self, planner: Planner) -> Array | None:
        """Where a route begins: at the start or, in flight, at the vehicle, which may be a little inside its margin."""
        vehicle = self.vehicle
        return self.start.value if vehicle is None else planner.nearest_free(vehicle)

    def set_goal(self, position: Array | None, yaw: float | None = None) -> None:
        """Move the goal. `yaw` (rad) is the heading to arrive with."""
        self.goal_yaw = yaw
        self.goal.set(position)

    def move_waypoint(self, index: int, position: Array) -> None:
        """Move one of the waypoints, if it is still there."""
        self.waypoints.update(lambda points: tuple(position if i == index else p for i, p in enumerate(points)))

    def change(self, **values: Any) -> None:
        """Change some of the settings."""
        self.settings.update(lambda settings: replace(settings, **values))

    def catch_up(self, job: Job) -> None:
        """Copy the Gaussians again if training has moved on or ended. A flight keeps the map that it began in."""
        with self._copying:
            if self.host.step != self.copy.value.step and not self.flying.value:
                job.report("Copying the Gaussians…")
                copy = self.host.copy(self.calibration.value)
                if np.allclose(copy.T_viewer_map, self.copy.value.T_viewer_map):
                    self._adopt(copy)
                else:  # Training has ended by levelling the map.
                    self._reframe(copy, self.calibration.value)

    def calibrate(self, *, scale: float | None = None, up: Up | None = None) -> None:
        """Put the map into a new frame, and drop all that was given in the old one."""
        if self.flying.value:
            raise SplatNavError("The map's scale and up axis cannot change during a flight. End it first.")
        with self._copying:
            calibration = self.calibration.value.overridden_by(scale=scale, up=up)
            self._reframe(self.host.copy(calibration), calibration)

    def worker(self, status: Reporter) -> JobRunner:
        """A new worker, which `close` stops."""
        self._workers.append(JobRunner(status))
        return self._workers[-1]

    def close(self, timeout: float) -> None:
        """Stop all work."""
        for wait in (0.0, timeout):
            for worker in self._workers:
                worker.close(wait)

    def _reframe(self, copy: MapCopy, calibration: MapCalibration) -> None:
        self.set_goal(None)
        self.waypoints.set(())
        self.change(bounds=None, keep_outs=())
        self._adopt(copy)
        self.start.set(None)
        self.calibration.set(calibration)

    def _adopt(self, copy: MapCopy) -> None:
        _ = copy.overview  # Watchers must be quick, and they read it.
        self.stage.T_viewer_map = copy.T_viewer_map
        self.copy.set(copy)


def _build_planner(scene: GaussianMap, settings: Settings) -> Planner:
    settings.check()
    planner = Planner(
        scene,
        robot=(settings.shape or Sphere(settings.radius)).grown(settings.margin),
        yaw=settings.yaw,
        max_tilt=settings.max_tilt,
        preferred_clearance=settings.preferred_clearance,
        j_max=settings.j_max,
        yaw_rate_max=settings.yaw_rate_max,
        v_max=settings.v_max,
        a_max=settings.a_max,
        bounds=settings.bounds,
        T_map_bounds=scene.frame.T_map_user,
        sigma=settings.sigma,
        min_opacity=settings.min_opacity,
    )
    for box in settings.keep_outs:
        planner.add_keep_out(*box_around(np.reshape(box, (2, 3)), scene.frame.T_map_user))
    return planner


def _build_splats(copy: MapCopy, cut: float | None, paint: Paint | None) -> SplatPicture:
    relevancy, within = None if paint is None else paint.relevancy, None if cut is None else copy.overview.surroundings
    return SplatPicture(copy.scene, cut=cut, within=within, relevancy=relevancy, device=copy.device)
