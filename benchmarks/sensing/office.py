"""Replaying the measured depth of `captures/office` against a map that was trained from its photos."""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from rich.progress import track
from scipy.spatial import KDTree

from benchmarks.flight.sites import DATA, RADIUS
from benchmarks.maps.truth import Truth
from benchmarks.sensing.trials import MARGIN
from splatnav_ns import GaussianMap, Planner, PlanningError, Sphere, load_map
from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import make_transform, split_similarity, transform_points
from splatnav_ns.localization import load_calibration, read_tum
from splatnav_ns.sensing import DepthImage, LiveObstacles
from splatnav_ns.sensing.differences import Difference, Differences

_FRAME_SECONDS = 0.15
"""The capture has no times. This makes its 31 m a slow walk."""
_COUCH_MIDDLE, _COUCH_HALF = np.array([1.63, -1.08, -0.94]), np.array([1.05, 0.39, 0.5])
_COUCH_AXES = np.array([(0.42, 0.0, -0.91), (0.0, 1.0, 0.0), (0.91, 0.0, 0.42)])
"""A box around the couch, from just above the floor, in the dataset's frame. It is model-labelled."""


@dataclass(frozen=True, kw_only=True)
class Office:
    """Print what is raised on the whole map, and whether the couch is found and avoided once the map lacks it."""

    map: Path
    """Trained on captures/office."""
    plans: int = 100
    data: Path = DATA

    def run(self) -> None:
        capture, scene = self.data / "captures" / "office", load_map(self.map)
        print(json.dumps(figures(scene, capture, Truth.measure(capture), self.plans), indent=1))


@dataclass(frozen=True)
class Replay:
    planner: Planner
    live: LiveObstacles
    differences: list[Difference]
    figures: dict[str, Any]


def figures(scene: GaussianMap, capture: Path, truth: Truth, plans: int) -> dict[str, Any]:
    whole = replay(scene, capture)
    unsurveyed = replay(replace(scene, seen=None), capture)
    # The seen space would still hold the couch's shape, and keep the robot out of it.
    couchless = replace(scene.select(~_in_couch(scene, scene.means)), seen=None)
    return {
        "whole map": _cost(whole, scene, truth),
        "whole map, without its seen space": _cost(unsurveyed, scene, truth),
        "couch deleted": _couch(replay(couchless, capture), whole.planner.without_live(), scene, truth, plans),
    }


def replay(scene: GaussianMap, capture: Path) -> Replay:
    planner = Planner(scene, robot=Sphere(RADIUS + MARGIN), v_max=1.0, a_max=1.0)
    live, differences = LiveObstacles(planner, tolerance=MARGIN), Differences(scene, MARGIN)
    seconds, balls, movers = [], [], []
    for image, T_map_body in track(list(_frames(scene, capture)), "Replaying", transient=True):
        began = time.process_time()
        live.add(image, T_map_body)
        seconds.append(time.process_time() - began)
        differences.compare(live.surroundings.recent[0])
        balls.append(len(live.centres))
        movers.append(bool(live.surroundings.movers))
    found = {
        "frames": len(balls),
        "milliseconds a frame, median": round(1e3 * float(np.median(seconds)), 1),
        "balls at the end": balls[-1],
        "balls at most": max(balls),
        "frames with a mover": sum(movers),
    }
    return Replay(planner, live, differences.found(live.memory), found)


def _frames(scene: GaussianMap, capture: Path) -> Iterator[tuple[DepthImage, Array]]:
    """In the order of the walk, each with its true pose."""
    listed = json.loads((capture / "with_depth.json").read_text())["frames"]
    poses = {Path(frame["file_path"]).stem: np.array(frame["transform_matrix"]) * [1, -1, -1, 1] for frame in listed}
    for table in capture.glob("*.tum"):
        names = sorted(photo.stem for photo in table.with_suffix("").iterdir())
        poses.update(zip(names, read_tum(table).poses, strict=True))
    calibration, T_map_dataset = load_calibration(capture / "camera.json"), scene.frame.T_map_dataset
    for name, pose in sorted(poses.items()):
        rotation = split_similarity(T_map_dataset)[1] @ pose[:3, :3]
        T_map_camera = make_transform(rotation, transform_points(T_map_dataset, pose[:3, 3]))
        depth = cv2.imread(str(capture / "depth" / f"{name}.png"), cv2.IMREAD_UNCHANGED)
        image = DepthImage(depth, calibration, time=int(name) * _FRAME_SECONDS)
        yield image, T_map_camera @ np.linalg.inv(calibration.T_body_camera)


def _cost(done: Replay, scene: GaussianMap, truth: Truth) -> dict[str, Any]:
    """Nothing has changed, so all that is raised counts as false, even a surface that the map has missed."""

    def lost(points_dataset: Array) -> float:
        points = transform_points(scene.frame.T_map_dataset, points_dataset)
        allowed = points[done.planner.without_live().is_free(points)]
        return round(100 * float(np.mean(~done.planner.is_free(allowed))), 2)

    return done.figures | {
        "% of the open room lost": lost(truth.points[(truth.sightings >= 10) & (truth.to_solid > 0.45)]),
        "% of the walk lost": lost(truth.cameras),
        "listed as new": sum(each.kind == "new" for each in done.differences),
        "listed as gone": sum(each.kind == "gone" for each in done.differences),
    }


def _couch(done: Replay, whole: Planner, scene: GaussianMap, truth: Truth, plans: int) -> dict[str, Any]:
    """Between places that the whole map allows, where the plan in the map alone runs into the measured couch."""
    surface = transform_points(scene.frame.T_map_dataset, truth.surface)
    couch, mapped = surface[_in_couch(scene, surface)], done.planner.without_live()
    tree, rng = KDTree(couch), np.random.default_rng(0)

    def gap(planner: Planner, ends: Array) -> float:
        trajectory = planner.plan(*ends).trajectory
        return float(tree.query(trajectory.derivatives(trajectory.dense_times())[0])[0].min()) - RADIUS

    around = np.array([1.0, 1.0, 0.0])
    places = rng.uniform(couch.min(axis=0) - around, couch.max(axis=0) + around, (200 * plans, 3))
    places, gaps, tried = places[whole.is_free(places) & (tree.query(places)[0] > 0.45)], [], 0
    for ends in rng.choice(places, (200 * plans, 2)):
        with suppress(PlanningError):
            if tried < plans and tree.query(np.linspace(*ends, 30))[0].min() < RADIUS and gap(mapped, ends) < 0:
                tried += 1
                gaps.append(gap(done.planner, ends))
    missing = couch[mapped.obstacles.is_free(couch, MARGIN)]
    new = [each.box for each in done.differences if each.kind == "new"]
    return done.figures | {
        "% of its missing surface within 10 cm of a ball's centre": round(
            100 * float(np.mean(KDTree(done.live.centres).query(missing)[0] < 0.1)), 1
        ),
        "listed first": bool(new and _in_couch(scene, new[0].mean(axis=0))),
        "plans that run into it without depth": tried,
        "of those, planned with depth": len(gaps),
        "of those, touching it": sum(each <= 0 for each in gaps),
        "least gap (m)": round(min(gaps, default=np.nan), 3),
    }


def _in_couch(scene: GaussianMap, points: Array) -> Array:
    offsets = transform_points(np.linalg.inv(scene.frame.T_map_dataset), points) - _COUCH_MIDDLE
    return (np.abs(offsets @ _COUCH_AXES.T) < _COUCH_HALF).all(axis=-1)
