"""`ns-splatnav-view`: any map in the browser, with the navigation panels."""

from dataclasses import dataclass, fields
from typing import Annotated, Literal

from splatnav_ns.cli.flags.map import MapOptions
from splatnav_ns.cli.flags.planning import CORNERS, XYZ, Box, Point
from splatnav_ns.cli.runner import run
from viewer_panels.settings import Settings


@dataclass(frozen=True, kw_only=True)
class View(MapOptions):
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
    radius: float = Settings.radius
    """The radius (m) of a sphere that holds the robot. This and the flags below can be changed on the page."""
    margin: float = Settings.margin
    """Extra room (m). Routes are planned for radius + margin."""
    v_max: float = Settings.v_max
    """The limit on the speed (m/s)."""
    a_max: float = Settings.a_max
    """The limit on the norm of the acceleration (m/s^2)."""
    bounds: Annotated[Box | None, CORNERS] = None
    """The box that the robot's centre stays in. Default: the map without its strays."""
    sigma: float = Settings.sigma
    """Obstacles are the Gaussians' ellipsoids at so many standard deviations."""
    min_opacity: float = Settings.min_opacity
    """Gaussians fainter than this are not obstacles."""

    def run(self) -> None:
        settings = Settings(**{field.name: getattr(self, field.name) for field in fields(Settings)})
        settings.check()
        from splatnav_ns.rendering.device import choose_device

        device = choose_device(self.device)
        scene = self.load()
        start, goal = (None if end is None else scene.frame.from_user(end) for end in (self.start, self.goal))
        from viewer_panels.hosts.standalone import serve

        serve(scene, start=start, goal=goal, settings=settings, host=self.host, port=self.port, device=device)


def main() -> None:
    run(View)
