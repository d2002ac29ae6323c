"""The places flown in, and how one flight there is judged."""

import math
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from splatnav_ns import GaussianMap, Planner, Sphere, load_map
from splatnav_ns.arrays import Array
from splatnav_ns.files.table import read_table
from splatnav_ns.flight import FlightResult, FlightSettings, Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.planning.viewpoint import find_viewpoint
from splatnav_ns.simulation import DepthSettings, SimulatedFlight, SimulationSettings, Unmapped
from splatnav_ns.simulation.demo_scene import build_demo_scene
from tests.geometry.reference import least_distance

RADIUS, MARGIN = 0.12, 0.08
ARRIVAL = 0.15
DATA = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))

_FLAT_BOUNDS = ((-13, -22, -0.7), (8, 3, 2))


@dataclass(frozen=True, eq=False)
class Site:
    map: GaussianMap
    world: GaussianMap
    planner: Planner
    trips: dict[str, tuple[Array, Goal]]
    margin: float
    realistic: bool
    depth: DepthSettings | None = None
    unmapped: tuple[Unmapped, ...] = ()

    def flight(self, trip: str, settings: FlightSettings, seed: int, real_time: bool) -> SimulatedFlight:
        start, goal = self.trips[trip]
        simulation = SimulationSettings(
            seed=seed,
            speed=1.0 if real_time else math.inf,
            lockstep=not real_time,
            realistic=self.realistic,
            depth=self.depth,
            unmapped=self.unmapped,
        )
        return SimulatedFlight(
            self.map, self.planner, [goal], start=start, settings=settings, simulation=simulation, world=self.world
        )

    def judge(self, flight: SimulatedFlight, result: FlightResult) -> dict[str, Any]:
        """The clearance is by brute force over every ellipsoid of the map, along the true path at 50 Hz."""
        summary, scene = result.summary, self.map
        nearest = least_distance(positions(flight.truth), scene.means, scene.quats, scene.scales, within=0.4)
        return {
            "status": result.status,
            "clearance": float(nearest) - RADIUS,
            **{key: summary["truth"][key] for key in ("goal_error", "mean_pose_error", "max_pose_error")},
            **{key: summary["truth"][key] for key in ("odometry_drift", "metres_flown")},
            **{key: summary[key] for key in ("seconds", "real_time_factor", "longest_setpoint_gap", "rates", "plans")},
            "top_speed": float(flight.truth["speed"].max()),
            "holds": [event["message"] for event in summary["events"] if event["state"] == "holding"],
        }


@cache
def maze(v_max: float, margin: float = MARGIN, realistic: bool = False) -> Site:
    """The demo's room. Each trip ends facing one of its four objects."""
    demo = build_demo_scene()
    planner = Planner(demo.map, robot=Sphere(RADIUS + margin), v_max=v_max, a_max=v_max, bounds=demo.bounds)
    trips = {}
    for label, (name, centre) in enumerate(demo.objects.items()):
        view = find_viewpoint(planner, demo.start, centre, surface=demo.map.means[demo.labels == label][::50])
        trips[name] = demo.start, Goal(view.position, view.yaw)
    return Site(demo.map, demo.map, planner, trips, margin, realistic)


@cache
def flat(data: Path, margin: float = MARGIN, realistic: bool = False) -> Site:
    """The scanned flat, whose camera sees a finer scan than the map."""
    scenes = data / "scenes"
    scene = load_map(scenes / "flat")
    planner = Planner(scene, robot=Sphere(RADIUS + margin), v_max=1.0, a_max=1.0, bounds=np.array(_FLAT_BOUNDS))
    rows = read_table(scenes / "flat_queries.csv", [f"{end}_{axis}" for end in ("start", "goal") for axis in "xyz"])
    trips = {str(number): (row[:3], Goal(row[3:])) for number, row in enumerate(rows)}
    return Site(scene, load_map(scenes / "flat_fine"), planner, trips, margin, realistic)
