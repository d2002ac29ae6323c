"""Planning and flying in the map of a filmed walk, judged by the flat that was filmed."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.maps.walk import FLOOR, walk_poses
from splatnav_ns import GaussianMap, Planner, PlanningError, Sphere
from splatnav_ns.flight import FlightSettings, Goal
from splatnav_ns.flight.report.log import positions
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.simulation import SimulatedFlight, SimulationSettings
from splatnav_ns.terminal import progress
from tests.capture.filming import SKY
from tests.geometry.reference import least_distance

RADIUS, MARGIN = 0.15, 0.15
_ANYWHERE = np.array([(-13, -22, FLOOR - 0.5), (8, 3, 2.5)])
_OPEN, _NEAR = 0.45, 1.0
_VISIBLE = 0.3
"""The scan has fainter Gaussians in mid-air, which no photo shows."""


@dataclass
class Loop:
    scene: GaussianMap
    """The trained map."""
    flat: GaussianMap
    """The judge, in its own frame."""
    T_map_flat: np.ndarray | None = None
    """Unless the map's dataset is in the flat's frame."""

    def __post_init__(self):
        if self.T_map_flat is None:
            self.T_map_flat = self.scene.frame.T_map_dataset
        self.planner = Planner(self.scene, robot=Sphere(RADIUS + MARGIN), v_max=1.0, a_max=1.0)
        self.judges = self.flat, self.flat.select(self.flat.opacities >= _VISIBLE)
        self.rng = np.random.default_rng(0)

    def open_pairs(self, count):
        """Places within 1 m of the walk, from 0.5 to 1.8 m high, and 0.45 m from the flat, whatever the map says."""
        eyes = walk_poses()[:, :3, 3]
        points = eyes[self.rng.integers(len(eyes), size=40 * count)] + self.rng.uniform(-1, 1, (40 * count, 3))
        near = np.linalg.norm(points[:, None] - eyes, axis=-1).min(axis=1) < _NEAR
        points = points[near & (points[:, 2] > FLOOR + 0.5) & (points[:, 2] < FLOOR + 1.8)]
        return self._pairs(points[map_obstacles(self.flat).is_free(points, _OPEN)], count)

    def allowed_pairs(self, count):
        """Any places that the map allows, in barely filmed rooms too. Every other pair is under 0.8 m high."""
        points = self.rng.uniform(*_ANYWHERE, (1_000_000, 3))
        points = points[self.planner.is_free(transform_points(self.T_map_flat, points))]
        low = points[:, 2] < FLOOR + 0.8
        return np.concatenate(
            [self._pairs(points[low], count // 2), self._pairs(points[::-1], count // 2)], axis=1
        ).reshape(-1, 2, 3)

    def plans(self, pairs, most=None):
        """For each pair, the distances (m) from its plan to the flat, up to 0.3, or why there is no plan."""
        outcomes = []
        for start, goal in progress(pairs, "Planning"):
            try:
                path = self.planner.plan(start, goal).trajectory
            except PlanningError as error:
                outcomes.append(getattr(error, "reason", "no plan"))
                continue
            outcomes.append(self._to_flat(path.sample(np.arange(0, path.duration, 0.03)).position))
            if sum(isinstance(outcome, tuple) for outcome in outcomes) == most:
                break
        return outcomes

    def flights(self, pairs, world):
        """For each pair, the status of a flight whose camera sees `world`, and its true distances (m) to the flat."""
        world, settings = world.transformed(self.T_map_flat), FlightSettings(radius=RADIUS, margin=MARGIN)
        for seed, (start, goal) in enumerate(progress(pairs, "Flying")):
            simulation = SimulationSettings(seed=seed, speed=math.inf, sky=SKY)
            options = {"start": start, "settings": settings, "simulation": simulation, "world": world}
            with SimulatedFlight(self.scene, self.planner, [Goal(goal)], **options) as flight:
                status = flight.run().status
            yield status, self._to_flat(positions(flight.truth))

    def _pairs(self, points, count):
        return transform_points(self.T_map_flat, points[: 2 * count].reshape(count, 2, 3))

    def _to_flat(self, points_map):
        """By brute force: to all of the flat's ellipsoids, and to the visible ones."""
        points = transform_points(np.linalg.inv(self.T_map_flat), points_map)
        return tuple(float(least_distance(points, g.means, g.quats, g.scales, within=0.3)) for g in self.judges)
