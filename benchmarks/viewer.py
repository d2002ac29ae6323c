"""How quickly the viewer's server answers in `flat`: python benchmarks/viewer.py [DATA]

A stand-in for the browser speaks viser's protocol, so that software WebGL does not compete for the cores.
"""

import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from websockets.sync.client import connect

from splatnav_ns import load_map
from splatnav_ns.geometry.transforms import look_at, matrices_to_quats, transform_pose
from viewer_panels.hosts.server import address
from viewer_panels.hosts.standalone import open_viewer
from viewer_panels.panels.sidebar import Panels
from viewer_panels.settings import Settings

START, GOAL = np.array([0.59, -2.69, 0.408]), np.array([-5.308, 0.494, 1.114])
REPEATS = 30


class Page:
    def __init__(self, socket: Any, panels: Panels) -> None:
        self._socket, self._stage = socket, panels.workspace.stage

    def send(self, kind: str, **fields: Any) -> None:
        self._socket.send(msgspec.msgpack.encode({"type": kind, **fields}))

    def messages(self, timeout: float) -> Iterator[dict[str, Any]]:
        while True:
            yield from msgspec.msgpack.decode(self._socket.recv(timeout))

    def wait_for(self, kind: str, name: str | None = None) -> None:
        next(message for message in self.messages(60) if message["type"] == kind and message.get("name") == name)

    def settle(self) -> None:
        try:
            list(self.messages(2.5))
        except TimeoutError:
            return

    def look(self, eye: Any, target: Any) -> None:
        pose = transform_pose(self._stage.T_viewer_map, look_at(eye, target))
        vectors = {"wxyz": matrices_to_quats(pose[:3, :3]), "position": pose[:3, 3]}
        vectors |= {"look_at": self._stage.to_viewer(target), "up_direction": np.array([0.0, 0.0, 1.0])}
        self.send("ViewerCameraMessage", fov=1.0, aspect=1.4, **{key: value.tolist() for key, value in vectors.items()})

    def drag_goal(self, point: Any) -> None:
        position = self._stage.to_viewer(point).tolist()
        self.send(
            "TransformControlsUpdateMessage", name="/splatnav/Goal arrows", wxyz=[1.0, 0, 0, 0], position=position
        )


def report(page: Page, name: str, act: Callable[[float], None], *answer: str, then: bool = False) -> None:
    page.settle()
    times = []
    for step in range(5 if then else REPEATS):
        began = time.perf_counter()
        act(2 * np.pi * step / REPEATS)
        for _ in range(2 if then else 1):
            page.wait_for(*answer)
        times.append(1000 * (time.perf_counter() - began))
    print(f"{name}: median {np.median(times):.0f} ms, worst {max(times):.0f} ms", flush=True)


def main(data: Path) -> None:
    scene = load_map(data / "scenes" / "flat")
    settings = Settings(bounds=(-13, -22, -0.7, 8, 3, 2))
    with (
        open_viewer(scene, settings, start=START, goal=GOAL, port=0) as panels,
        connect(address(panels.workspace.stage.server).replace("http", "ws"), max_size=None, proxy=None) as socket,
    ):
        page, workspace, picture = Page(socket, panels), panels.workspace, "BackgroundImageMessage"

        def turn(angle: float) -> None:
            page.look(START, START + np.array([np.cos(angle), np.sin(angle), 0.0]))

        def orbit(angle: float) -> None:
            page.look((-3 + 15 * np.cos(angle), -8 + 15 * np.sin(angle), 22), (-3, -8, 0))

        orbit(0.0)
        page.wait_for("CatmullRomSplineMessage", "/splatnav/trajectory/0")
        report(page, "Orbiting above", orbit, picture)
        report(page, "Sharp picture from above", orbit, picture, then=True)
        nudges = itertools.cycle((0.0, 0.01, 0.02))
        drawn = ("CatmullRomSplineMessage", "/splatnav/trajectory/0")
        report(page, "Dragging the goal", lambda _: page.drag_goal(GOAL + next(nudges)), *drawn)
        workspace.cut.set(None)
        report(page, "Turning indoors", turn, picture)
        workspace.ellipsoids.set(True)
        report(page, "Turning indoors, with ellipsoids", turn, picture)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else os.environ.get("SPLATNAV_TEST_DATA", "../shared/data")))
