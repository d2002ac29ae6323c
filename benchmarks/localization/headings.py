"""python -m benchmarks.localization.headings: frames lost along routes through `flat`, with and without a `Lookout`."""

import time
from pathlib import Path

import numpy as np
import tyro

from benchmarks.localization.scores import print_header, print_row
from benchmarks.localization.views import CAMERA, DATA, perturbed, photograph
from benchmarks.maps.loop import Loop
from benchmarks.planning import sites
from splatnav_ns.geometry.headings import wrap, yaw_rotation
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization import Localizer, Lookout, camera_mount
from splatnav_ns.maps import load_map
from splatnav_ns.rendering import Renderer
from tests.capture.filming import SKY

STEP = 0.5
"""Metres between frames."""


def main(run: Path | None = None, routes: int = 6, degrees: float = 180, data: Path = DATA) -> None:
    """Each frame is localized from a guess off by 5 cm and 2 degrees. The vehicle may face `degrees` off its course.

    The map is `flat` itself, or a `run` that was trained on the walk through it.
    """
    flat, world = sites.flat(data / "scenes"), Renderer(load_map(data / "scenes" / "flat_fine"))
    if run is None:
        scene, planner, queries = flat.scene, flat.planner(), flat.queries
    else:
        trained = load_map(run)
        loop = Loop(trained.transformed(np.linalg.inv(trained.frame.T_map_dataset)), flat.scene, np.eye(4))
        scene, planner, queries = loop.scene, loop.planner, loop.open_pairs(2 * routes)
        queries = queries[planner.is_free(queries).all(axis=1)]
    localizer, mount, within = Localizer(scene, CAMERA), camera_mount(), np.radians(degrees)
    lookout, rng = Lookout(localizer, mount), np.random.default_rng(0)

    def is_lost(position, yaw):
        pose = make_transform(yaw_rotation(yaw), position) @ mount
        image = photograph(world.render(CAMERA, pose, background=SKY).rgb, rng)
        return not localizer.localize(image, perturbed(pose, 2, 0.05, rng), attempts=1).ok

    columns = "route", "frames", "turned", "lost facing the course", "lost as advised", "blind (m)", "survey (s)"
    print_header("Headings", columns)
    for number, (start, goal) in enumerate(queries[:routes]):
        trajectory = planner.plan(start, goal).trajectory
        points = trajectory.derivatives(trajectory.dense_times())[0]
        began = time.perf_counter()
        blind = sum(stretch.length for stretch in lookout.blind_stretches(points, within=within))
        seconds = time.perf_counter() - began
        along = distances_along(points)
        places, rows = points[np.searchsorted(along, np.arange(0, along[-1], STEP))], []
        for position, (x, y, _) in zip(places, np.diff(places, axis=0), strict=False):
            course = np.arctan2(y, x)
            advised, lost = lookout.heading(position, course, within=within), is_lost(position, course)
            turned = abs(wrap(advised - course)) > 1e-6
            rows.append((turned, lost, is_lost(position, advised) if turned else lost))
        print_row(number, len(rows), *np.sum(rows, axis=0), f"{blind:.1f}", f"{seconds:.1f}")


if __name__ == "__main__":
    tyro.cli(main)
