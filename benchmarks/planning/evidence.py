"""Many seeded queries with random robots, limits and initial states, each checked by brute force."""

import json
import math
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from benchmarks.planning import sites
from benchmarks.planning.brute_force import Judge
from splatnav_ns.errors import SplatNavError
from splatnav_ns.maps import load_map
from splatnav_ns.planning import Ellipsoid, EllipsoidUnion, Planner, PlanningError, Sphere
from splatnav_ns.planning.space.bounds import default_bounds
from splatnav_ns.terminal import progress

_SCANS = ("scenes/flat", "scenes/flat_fine")
_SCANS += tuple(f"formats/{name}" for name in ("guitar.compressed.ply", "plant.splat", "angel.sog", "flowers_sog"))
_ROOM = 6.0
"""A scan of a smaller thing (m) gets a robot and limits that are smaller in proportion."""


@dataclass(frozen=True)
class Evidence:
    """Plan seeded queries in every real scan and in the given maps, and check each plan by brute force."""

    queries: int = 100_000
    maps: tuple[Path, ...] = ()
    """More maps, such as trained runs."""
    scans: bool = True
    """Whether to use the scans of the test data."""
    per_robot: int = 250
    """Queries for each random robot and its limits."""
    workers: int = 2
    seed: int = 0
    log: Path | None = None
    """A file that keeps each robot's outcomes. The same command then goes on from where it was stopped."""

    def run(self) -> None:
        paths = [*(sites.SCENES.parent / name for name in _SCANS if self.scans), *self.maps]
        firsts = range(0, self.queries, self.per_robot)
        jobs = [
            (paths[i * len(paths) // len(firsts)], (self.seed, i), min(self.per_robot, self.queries - first))
            for i, first in enumerate(firsts)
        ]
        tallies = {path: Counter() for path in paths}
        for (path, *_), tally in zip(jobs, self._outcomes(jobs), strict=True):
            tallies[path] += tally
        total = sum(tallies.values(), Counter())
        for name, tally in (*tallies.items(), ("All", total)):
            print(f"{name}: {dict(sorted(tally.items()))}")
        if violations := sum(count for outcome, count in total.items() if outcome.startswith("VIOLATION")):
            raise SplatNavError(f"{violations} plans are unsound.")
        print(f"No violation in {total['sound']:,} plans.")

    def _outcomes(self, jobs) -> list[Counter]:
        lines = self.log.read_text().splitlines() if self.log and self.log.exists() else []
        done = {job: Counter(tally) for job, tally in map(json.loads, lines)}
        left = [job for job in jobs if str(job) not in done]
        with ProcessPoolExecutor(self.workers, multiprocessing.get_context("spawn")) as pool:
            for job, tally in zip(progress(left, "Robots"), pool.map(_trials, left), strict=True):
                done[str(job)] = tally
                if self.log:
                    with self.log.open("a") as file:
                        print(json.dumps([str(job), tally]), file=file)
        return [done[str(job)] for job in jobs]


@lru_cache(maxsize=1)
def _world(path: Path):
    scene = load_map(path)
    bounds = default_bounds(scene)
    size = min(np.ptp(bounds, axis=0).max() / _ROOM, 1.0)
    return scene, Judge(scene), size, bounds + (size < 1 and scene.seen is None) * size * np.array([[-1], [1]])


def _random_planner(rng, scene, size, bounds) -> Planner:
    radius = size * rng.uniform(0.1, 0.3)
    disc = Ellipsoid(radius * np.array([1, rng.uniform(0.5, 1), rng.uniform(0.4, 0.7)]))
    mast = Ellipsoid(radius * np.array([0.4, 0.4, 0.6]), (0.2 * radius, 0, 0.5 * radius))
    robot = [Sphere(radius), Sphere(radius), disc, EllipsoidUnion([disc, mast])][rng.integers(4)]
    v_max, a_max = size * np.exp(rng.uniform(np.log([0.3, 0.3]), np.log([4, 6])))
    optional = {
        "preferred_clearance": radius * rng.uniform(0.3, 1.5),
        "j_max": a_max * rng.uniform(1, 10),
        "yaw_rate_max": rng.uniform(0.3, 3),
        "yaw": rng.uniform(-math.pi, math.pi),
    }
    chosen = {name: value for name, value in optional.items() if rng.random() < 0.3}
    return Planner(scene, robot=robot, v_max=v_max, a_max=a_max, bounds=bounds, **chosen)


def _places(rng, planner: Planner, count: int):
    """Free points in the largest connected part of the map. Elsewhere, the time would go on finding no route."""
    grid = planner._drafter.finder.with_keep_outs
    nodes = np.flatnonzero(~grid.blocked)
    if not len(nodes):
        return None
    nodes = rng.choice(nodes, 4 * count)
    regions = grid.regions_of(nodes)
    points = grid.positions(rng.choice(nodes[regions == np.bincount(regions).argmax()], count))
    moved = points + rng.uniform(-1, 1, points.shape) * grid.cell
    return np.where(planner.is_free(np.linspace(points, moved, 4)).all(axis=0)[:, None], moved, points)


def _trials(job) -> Counter:
    """Queries take turns: from rest; a new goal from a state on that plan, with it and without; from any state."""
    path, seed, count = job
    rng, (scene, judge, size, bounds) = np.random.default_rng(seed), _world(path)
    planner, tally, flown = _random_planner(rng, scene, size, bounds), Counter(), None
    if (places := _places(rng, planner, 2 * count)) is None:
        return Counter({"no room for the robot": count})
    for i, (start, goal) in enumerate(places.reshape(-1, 2, 3)):
        kind, state = i % 4, np.vstack([start, np.zeros((2, 3))])
        if kind in (1, 2) and flown is not None:
            state = np.array(flown.trajectory.derivatives(rng.uniform(0, flown.trajectory.duration))[:3])
        elif kind == 3:
            ways = rng.normal(size=(2, 3))
            state[1:] = ways * (rng.random(2) * (planner.v_max, planner.a_max) / np.linalg.norm(ways, axis=1))[:, None]
        try:
            motion = {"velocity": state[1], "acceleration": state[2], "previous": flown if kind == 1 else None}
            plan = planner.plan(state[0], goal, **motion)
        except PlanningError as error:
            tally[_failure(planner, state, kind, error)] += 1
            continue
        faults = judge.faults(planner, plan, state, goal)
        tally[f"VIOLATION {faults}, robot {seed}, query {i}" if faults else "sound"] += 1
        flown = plan if kind == 0 else flown
    return tally


def _failure(planner: Planner, state, kind: int, error: PlanningError) -> str:
    """A state on a certified plan can stop. So can another, if a straight brake with a tenth to spare is free."""
    if error.reason != "no trajectory":
        return error.reason
    if kind < 3:
        return ("failed from rest", "failed on a plan, given it", "failed on a plan, not given it")[kind]
    position, velocity, acceleration = state
    easing = (planner.a_max + np.linalg.norm(acceleration)) / (planner.j_max or math.inf)
    eased = velocity + acceleration * easing / 2
    stop = position + (velocity + eased) * easing / 2 + 1.1 * eased * np.linalg.norm(eased) / (2 * planner.a_max)
    hopeless = planner.blockers(position, stop) or np.linalg.norm(eased) > planner.v_max
    return "random state, no straight stop" if hopeless else "failed from a random state that can stop"
