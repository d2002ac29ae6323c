"""The scenes and queries that the benchmarks share."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps import GaussianMap, load_map
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import Planner, Sphere
from splatnav_ns.planning.space.bounds import default_bounds

SCENES = Path(os.environ.get("SPLATNAV_TEST_DATA", Path(__file__).parents[3] / "shared" / "data")) / "scenes"
RADIUS, V_MAX, A_MAX = 0.2, 1.5, 1.0


@dataclass(frozen=True)
class Site:
    name: str
    scene: GaussianMap
    bounds: Array
    queries: Array
    """Shape (Q, 2, 3): starts and goals."""

    def planner(self, **options) -> Planner:
        return Planner(self.scene, robot=Sphere(RADIUS), v_max=V_MAX, a_max=A_MAX, bounds=self.bounds, **options)

    def thinned(self) -> "Site":
        """A tenth of the Gaussians, with small axes doubled up to 5 cm: a stand-in for a map trained to be sparse."""
        scene = self.scene.select(np.random.default_rng(0).random(len(self.scene)) < 0.1)
        widened = np.where(scene.scales < 0.05, np.minimum(2 * scene.scales, 0.05), scene.scales)
        return replace(self, name=f"{self.name}, thinned", scene=replace(scene, scales=widened))


def flat(scenes: Path = SCENES) -> Site:
    scene = load_map(scenes / "flat")
    queries = np.loadtxt(scenes / "flat_queries.csv", delimiter=",", skiprows=1).reshape(-1, 2, 3)
    return Site("flat", scene, np.array([[-13, -22, -0.7], [8, 3, 2]]), queries)


def trained(dense: Path, sparse: Path) -> tuple[Site, Site]:
    """Two runs on the same photos, with queries between places where the camera stood that are free in both.

    The baselines know nothing of seen space, so it is left out.
    """
    first, second = (load_map(run, seen_space=False) for run in (dense, sparse))
    second = second.transformed(first.frame.T_map_dataset @ np.linalg.inv(second.frame.T_map_dataset))
    places = np.array([view.T_map_camera[:3, 3] for view in first.views])
    for scene in (first, second):
        places = places[map_obstacles(scene).is_free(places, 1.25 * RADIUS)]
    queries, bounds = far_pairs(places), default_bounds(first)
    return Site("trained", first, bounds, queries), Site("trained, sparse", second, bounds, queries)


def far_pairs(places: Array) -> Array:
    """Shape (100, 2, 3): seeded pairs of `places` that are over 2 m apart."""
    pairs = np.random.default_rng(0).choice(places, (2000, 2))
    return pairs[np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) > 2][:100]


def demo() -> Site:
    """Seeded queries from one end of the maze to the other, half a metre clear of everything."""
    from splatnav_ns.simulation.demo_scene import build_demo_scene

    maze = build_demo_scene()
    points = np.random.default_rng(0).uniform(*maze.bounds, (20_000, 3))
    points = points[map_obstacles(maze.map).is_free(points, 0.5)]
    ends = [points[side * points[:, 0] > 1.5][:100] for side in (-1, 1)]
    return Site("demo", maze.map, np.array(maze.bounds), np.stack(ends, axis=1))
