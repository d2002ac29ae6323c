"""What the seen space adds to the time of a plan."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.planning import sites
from benchmarks.planning.speed import spread
from splatnav_ns.maps import load_map
from splatnav_ns.planning import Planner, Sphere

_REPEATS = 5


@dataclass(frozen=True)
class Seen:
    """Plan between places where a run's camera stood, with its seen space and without, in turns. Target: 1.5 times."""

    map: Path

    def run(self) -> None:
        scenes = [load_map(self.map, seen_space=kept) for kept in (True, False)]
        planners = [
            Planner(scene, robot=Sphere(sites.RADIUS), v_max=sites.V_MAX, a_max=sites.A_MAX) for scene in scenes
        ]
        places = np.array([view.T_map_camera[:3, 3] for view in scenes[0].views])
        queries = sites.far_pairs(places[np.all([planner.is_free(places) for planner in planners], axis=0)])
        seconds = [[[_seconds(planner, *query) for planner in planners] for query in queries] for _ in range(_REPEATS)]
        inside, anywhere = np.median(seconds, axis=0).T
        print(f"With the seen space: {spread(inside)}\nWithout: {spread(anywhere)}")
        print(f"Ratio of the medians: {np.median(inside) / np.median(anywhere):.2f}")


def _seconds(planner: Planner, start, goal) -> float:
    began = time.thread_time()
    planner.plan(start, goal)
    return time.thread_time() - began
