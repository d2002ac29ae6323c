"""The viewer of `ns-splatnav-fly --viewer`."""

from collections.abc import Iterator
from contextlib import contextmanager

from splatnav_ns.flight import Flight
from splatnav_ns.geometry.boxes import box_around
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.terminal import say
from viewer_panels.hosts.server import address
from viewer_panels.hosts.standalone import open_viewer
from viewer_panels.settings import Settings


@contextmanager
def watch_flight(
    scene: GaussianMap, planner: Planner, flight: Flight, *, port: int | None = None, device: str = "auto"
) -> Iterator[str]:
    """Let this machine's browser see and steer `flight`, but never arm it. Yields the address."""
    settings = Settings(
        radius=flight.settings.radius,
        margin=flight.settings.margin,
        v_max=planner.v_max,
        a_max=planner.a_max,
        shape=None if isinstance(planner.robot, Sphere) else planner.robot,  # A flight knows it only with its margin.
        yaw=planner.yaw,
        preferred_clearance=planner.preferred_clearance,
        keep_outs=tuple(tuple(box_around(box, scene.frame.T_user_map).ravel()) for box in planner.keep_outs),
    )
    with open_viewer(scene, settings, planner=planner, port=port, device=device) as panels:
        panels.fly.follow(flight)
        url = address(panels.workspace.stage.server)
        say(f"The viewer is at {url}")
        yield url
