"""`ns-splatnav-view`: any map in the browser, with the navigation panels."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import tyro

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.planning import XYZ, MotionOptions, Point, RobotOptions
from splatnav_ns.cli.runner import run
from viewer_panels.settings import Settings


@dataclass(frozen=True, kw_only=True)
class View(MotionOptions, RobotOptions, MapOptions):
    """Open a map in the browser: click a goal, ask for an object, see the corridor, localize a photo, and fly."""

    port: int | None = None
    """0 takes any free port. Default: the first free one from 7007."""
    host: str = "127.0.0.1"
    """The address to listen on. The viewer has no login: from another machine, forward the port with ssh instead."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render and localize. auto takes CUDA where it works; cuda fails rather than falls back."""
    start: Annotated[Point | None, XYZ] = None
    """Default: where the first photo was taken, or else the most open place in the map."""
    goal: Annotated[Point | None, XYZ] = None
    """A goal to open with."""
    waypoint: Annotated[tyro.conf.UseAppendAction[list[Point]], XYZ] = field(default_factory=list)
    """A point to pass through. May be given several times, in order."""
    radius: float | None = None
    """The radius (m) of a sphere that holds the robot. Default: 0.12. Most flags can be changed on the page."""
    margin: float = Settings.margin
    """Extra room (m) all around the robot."""
    v_max: float = Settings.v_max
    """The limit on the speed (m/s)."""
    a_max: float = Settings.a_max
    """The limit on the norm of the acceleration (m/s^2)."""
    preferred_clearance: float = Settings.preferred_clearance
    """A further gap (m) to keep wherever there is room. Where there is not, the robot slows down."""

    def run(self) -> None:
        from splatnav_ns.rendering.device import choose_device

        settings, device = self._settings(), choose_device(self.device)
        scene = self.load()
        start, goal = (None if end is None else scene.frame.from_user(end) for end in (self.start, self.goal))
        waypoints = [scene.frame.from_user(point) for point in self.waypoint]
        from viewer_panels.hosts.standalone import serve

        serve(
            scene,
            start=start,
            goal=goal,
            waypoints=waypoints,
            settings=settings,
            host=self.host,
            port=self.port,
            device=device,
        )

    def _settings(self) -> Settings:
        shaped = bool(self.ellipsoid or self.robot_mesh)
        same = ("margin", "v_max", "a_max", "j_max", "preferred_clearance", "sigma", "min_opacity", "bounds")
        attitude = self.attitude_options()
        settings = Settings(
            radius=Settings.radius if self.radius is None else self.radius,
            shape=self.robot() if shaped else None,
            yaw_rate_max=self.yaw_rate_max and math.radians(self.yaw_rate_max),
            keep_outs=tuple(self.keep_out),
            **{name: getattr(self, name) for name in same},
            yaw=attitude["yaw"],
            max_tilt=attitude["max_tilt"],
        )
        settings.check()
        self.check_motion()
        return settings


def main() -> None:
    run(View)
