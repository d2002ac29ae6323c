"""How well the vertical is found, in copies of maps that are turned and scaled at random. Target: 1 degree.

python benchmarks/level.py --office-run RUN

The copies forget their dataset's axes. The truth is a plane fitted to the floor: in the office, to its measured depth.
"""

import json
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from splatnav_ns import PinholeCamera, load_map
from splatnav_ns.cli.runner import run
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, make_transform, split_similarity, transform_points
from splatnav_ns.maps import MapFrame
from splatnav_ns.maps.level import find_vertical
from splatnav_ns.simulation.demo_scene import build_demo_scene


@dataclass
class Benchmark:
    office_run: Path | None = None
    """A run trained on captures/office."""
    data: Path = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))
    turns: int = 10

    def run(self):
        print("| map | within 1 degree | sure | median error | largest error when sure | time |\n" + "| --- " * 6 + "|")
        for name, scene, up in self.maps():
            errors, sure, seconds = np.array([trial(scene, up, seed) for seed in range(self.turns)]).T
            sure = sure.astype(bool)
            worst = f"{errors[sure].max():.2f}" if sure.any() else "-"
            counts = f"{(errors < 1).sum()} of {self.turns} | {sure.sum()}"
            print(f"| {name} | {counts} | {np.median(errors):.2f} | {worst} | {np.median(seconds):.2f} s |")

    def maps(self):
        if self.office_run:
            office = load_map(self.office_run)
            floor = floor_normal(depth_points(self.data / "captures/office"), axis=1)
            up = split_similarity(office.frame.T_map_dataset)[1] @ floor
            yield "office", office, up
            views = tuple(replace(view, photo=None) for view in office.views)
            yield "office, photos gone", replace(office, views=views), up
        flat = load_map(self.data / "scenes/flat")
        indoors = (np.abs(flat.means - (-2.5, -10, 0.6)) < (10, 11, 1.5)).all(axis=1)
        yield "`flat`, no cameras", flat, floor_normal(flat.means[indoors].astype(float), axis=2)
        yield "demo room, no cameras", build_demo_scene().map, np.array([0.0, 0.0, 1.0])


def trial(scene, up, seed):
    """The error (degrees), whether it was sure, and the seconds that it took."""
    rotation, size = Rotation.random(random_state=seed).as_matrix(), np.random.default_rng(seed).lognormal()
    copy = replace(scene.transformed(make_transform(size * rotation)), frame=MapFrame())
    start = time.perf_counter()
    found = find_vertical(copy)
    return np.degrees(np.arccos(np.clip(found.up @ rotation @ up, -1, 1))), found.sure, time.perf_counter() - start


def floor_normal(points, axis):
    """Of the plane near the commonest low height along `axis`."""
    counts, heights = np.histogram(points[:, axis], 100)
    floor = points[np.abs(points[:, axis] - heights[counts[:30].argmax()]) < 0.2]
    for tolerance in (0.1, 0.05, 0.03, 0.02, 0.02, 0.02):
        normal = np.linalg.eigh(np.cov(floor.T))[1][:, 0]
        floor = points[np.abs((points - floor.mean(axis=0)) @ normal) < tolerance]
    return normal * np.sign(normal[axis])


def depth_points(folder):
    dataset, points = json.loads((folder / "with_depth.json").read_text()), []
    for frame in dataset["frames"][::4]:
        depth = np.asarray(Image.open(folder / frame["depth_file_path"])) / 1000
        camera = PinholeCamera(*({**dataset, **frame}[key] for key in ("w", "h", "fl_x", "fl_y", "cx", "cy")))
        rows, columns = (index[::40] for index in np.nonzero(depth))
        seen = camera.resized(*depth.shape[::-1]).unproject(np.c_[columns, rows] + 0.5, depth[rows, columns])
        points.append(transform_points(np.array(frame["transform_matrix"]) @ T_OPENGL_OPENCV, seen))
    return np.concatenate(points)


if __name__ == "__main__":
    run(Benchmark)
