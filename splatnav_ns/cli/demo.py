"""`ns-splatnav-demo`: the whole product in one command, with nothing to download."""

import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from splatnav_ns.cli.runner import run
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.semantics.defaults import DEMO_MODEL
from splatnav_ns.terminal import say

if TYPE_CHECKING:
    from splatnav_ns.flight import FlightResult
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.planning.viewpoint import Viewpoint
    from splatnav_ns.simulation.demo_scene import DemoScene

_RADIUS, _MARGIN = 0.12, 0.12
_V_MAX, _A_MAX = 1.0, 1.0
_VIEWS = 128


@dataclass(frozen=True, kw_only=True)
class Demo:
    """Generate a room, make it searchable by text, fly a simulated drone to an object in it, and open the viewer."""

    output: Path = Path("demo")
    """The folder for map.ply, objects.json, demo.jpg and the flight's log."""
    goal_text: str = "go to the microwave"
    """Where to fly: the keyboard, the beach ball, the phone book or the microwave."""
    headless: bool = False
    """Do not open the viewer. It stays closed without a terminal, too."""
    port: int | None = None
    """The viewer's port. Default: the first free one."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where to render, and to embed the views."""

    def run(self) -> None:
        from splatnav_ns.rendering.device import choose_device
        from splatnav_ns.semantics.grammar import subject
        from splatnav_ns.simulation.demo_scene import build_demo_scene

        subject(self.goal_text)
        choose_device(self.device)
        self._claim_output()
        say("1/3 Generating a room.")
        demo = build_demo_scene()
        say("2/3 Learning what is where from rendered views, with a tiny CLIP model that knows four objects.")
        scene = self._write_map(demo)
        say(f'3/3 Flying a simulated drone on its camera and drifting odometry: "{self.goal_text}".')
        goal, result = self._fly(demo, scene)
        if not result.ok:
            raise SplatNavError(result.message)
        say(result.message)
        self._write_picture(demo, scene, goal, result)
        say(f"See {self.output / 'demo.jpg'}. The map and the flight's log are beside it.")
        if not self.headless and sys.stdin.isatty():
            self._open_viewer(demo, scene, goal)

    def _claim_output(self) -> None:
        from splatnav_ns.files.atomic import make_folder

        make_folder(self.output)
        if (self.output / "map.ply").exists() and not (self.output / "objects.json").exists():
            raise InputError(f"{self.output} holds a map.ply that is not the demo's. Choose another --output.")

    def _write_map(self, demo: "DemoScene") -> "GaussianMap":
        from splatnav_ns.files.atomic import write_json
        from splatnav_ns.maps import load_map, save_map
        from splatnav_ns.semantics import embed_map

        with tempfile.TemporaryDirectory() as cache:
            scene = embed_map(demo.map, model=DEMO_MODEL, max_views=_VIEWS, cache=Path(cache), device=self.device)
        write_json(self.output / "objects.json", {name: centre.round(3) for name, centre in demo.objects.items()})
        save_map(scene, self.output / "map.ply")
        return load_map(self.output / "map.ply")

    def _fly(self, demo: "DemoScene", scene: "GaussianMap") -> "tuple[Viewpoint, FlightResult]":
        from splatnav_ns.cli.fly.terminal_panel import live_status
        from splatnav_ns.cli.text_goal import resolve_text_goal
        from splatnav_ns.flight import FlightSettings, Goal
        from splatnav_ns.planning import PREFERRED_CLEARANCE, Planner, Sphere
        from splatnav_ns.simulation.flight import SimulatedFlight
        from splatnav_ns.simulation.settings import SimulationSettings

        planner = Planner(
            scene,
            robot=Sphere(_RADIUS + _MARGIN),
            v_max=_V_MAX,
            a_max=_A_MAX,
            bounds=demo.bounds,
            preferred_clearance=PREFERRED_CLEARANCE,
        )
        goal = resolve_text_goal(scene, planner, demo.start, self.goal_text)
        flight = SimulatedFlight(
            scene,
            planner,
            [Goal(goal.position, goal.yaw)],
            start=demo.start,
            settings=FlightSettings(radius=_RADIUS, margin=_MARGIN),
            simulation=SimulationSettings(speed=math.inf),
            device=self.device,
            output=self.output,
        )
        with flight, live_status() as watch:
            return goal, flight.run(watch)

    def _write_picture(
        self, demo: "DemoScene", scene: "GaussianMap", goal: "Viewpoint", result: "FlightResult"
    ) -> None:
        import numpy as np

        from splatnav_ns.files.images import write_image
        from splatnav_ns.semantics import TextSearch
        from splatnav_ns.semantics.grammar import subject
        from splatnav_ns.simulation.demo_scene.picture import demo_picture

        path = np.column_stack([result.track[f"true_{axis}"] for axis in "xyz"])
        path = path[np.isfinite(path).all(axis=1)]
        relevancy = TextSearch(scene).relevancy(self.goal_text)
        write_image(self.output / "demo.jpg", demo_picture(demo, path, goal.yaw, relevancy, subject(self.goal_text)))

    def _open_viewer(self, demo: "DemoScene", scene: "GaussianMap", goal: "Viewpoint") -> None:
        from viewer_panels.hosts.standalone import serve
        from viewer_panels.settings import Settings

        serve(
            scene,
            start=demo.start,
            goal=goal.position,
            bounds=demo.bounds,
            settings=Settings(radius=_RADIUS, margin=_MARGIN, v_max=_V_MAX, a_max=_A_MAX),
            port=self.port,
            device=self.device,
            examples=tuple(demo.objects),
        )


def main() -> None:
    run(Demo)
