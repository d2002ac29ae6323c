"""The panels on a server of our own, for any map."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import viser

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import require_point
from splatnav_ns.geometry.boxes import require_box
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import Planner
from splatnav_ns.rendering.device import choose_device
from splatnav_ns.terminal import say
from viewer_panels.drawing.stage import Stage
from viewer_panels.host import StillMap
from viewer_panels.hosts.server import LOOPBACK, address, open_server
from viewer_panels.observable import watch
from viewer_panels.panels.sidebar import Panels
from viewer_panels.settings import Settings
from viewer_panels.workspace import Workspace


def serve(
    scene: GaussianMap,
    *,
    start: ArrayLike | None = None,
    goal: ArrayLike | None = None,
    waypoints: Sequence[ArrayLike] = (),
    bounds: ArrayLike | None = None,
    settings: Settings | None = None,
    host: str = LOOPBACK,
    port: int | None = None,
    examples: Sequence[str] = (),
    device: str = "auto",
) -> None:
    """Print the viewer's address, and serve it until Ctrl-C. The points are in the map frame; `bounds` is (2, 3)."""
    settings = settings or Settings()
    if bounds is not None:
        settings = replace(settings, bounds=tuple(require_box("The bounds", bounds).ravel().tolist()))
    viewer = open_viewer(
        scene,
        settings,
        start=start,
        goal=goal,
        waypoints=waypoints,
        host=host,
        port=port,
        examples=examples,
        device=device,
    )
    with viewer as panels, suppress(KeyboardInterrupt):
        say(f"The viewer is at {address(panels.workspace.stage.server)} (Ctrl-C closes it).")
        threading.Event().wait()


@contextmanager
def open_viewer(
    scene: GaussianMap,
    settings: Settings,
    *,
    start: ArrayLike | None = None,
    goal: ArrayLike | None = None,
    waypoints: Sequence[ArrayLike] = (),
    planner: Planner | None = None,
    host: str = LOOPBACK,
    port: int | None = None,
    examples: Sequence[str] = (),
    device: str = "auto",
) -> Iterator[Panels]:
    """The panels, served in the background. `planner` is a flight's, which the page may use but not change."""
    settings.check()
    ends = [
        None if end is None else require_point(name, end) for name, end in (("The start", start), ("The goal", goal))
    ]
    via = tuple(require_point("A waypoint", point) for point in waypoints)
    with open_server(host, port) as server:
        workspace = Workspace(Stage(server), StillMap(scene, choose_device(device)), settings, planner)
        workspace.start.set(ends[0])
        workspace.set_goal(ends[1])
        workspace.waypoints.set(via)
        panels = Panels(workspace, examples=examples)
        try:
            watch(lambda: _show_all(panels, server), workspace.calibration)
            server.on_client_connect(lambda client: _welcome(panels, client))
            yield panels
        finally:
            panels.close()


def _welcome(panels: Panels, client: viser.ClientHandle) -> None:
    """Aim a new browser's camera, and again when its page changes shape, until the user moves it.

    The page reports its shape before it has made room for the panels.
    """
    aspect, eye = client.camera.aspect, _show(panels, client)

    def refit(camera: viser.CameraHandle) -> None:
        nonlocal aspect, eye
        if camera.aspect != aspect and np.allclose(camera.position, eye, atol=1e-3):
            aspect, eye = camera.aspect, _show(panels, client)

    client.camera.on_update(refit)


def _show_all(panels: Panels, server: viser.ViserServer) -> None:
    for client in server.get_clients().values():
        _show(panels, client)


def _show(panels: Panels, client: viser.ClientHandle) -> Array:
    """Show the whole map, cut open. Returns the eye, in the viewer's frame."""
    return panels.workspace.stage.to_viewer(panels.map.look_from_above(client))
