"""python -m benchmarks.localization: the map is `flat`, and the camera sees `flat_fine`."""

import sysconfig
import time
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
import platformdirs
import tyro

from benchmarks.localization import baselines
from benchmarks.localization.scores import Score, print_header, print_row
from benchmarks.localization.views import CAMERA, DATA, View, perturbed, photograph, sample_video, sample_views
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.files.images import list_images, read_image
from splatnav_ns.localization import Localizer, Tracker
from splatnav_ns.maps import load_map
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.rendering import Renderer

Part = Literal["table", "tracking", "global", "depth", "trust"]
Method = Literal["sift", "xfeat", "aliked", "disk", "superpoint", "icp", "colored-icp", "gs-loc"]


@dataclass(frozen=True)
class Benchmark:
    """Print Markdown tables of Splat-Loc's accuracy, rate and false poses."""

    parts: tuple[Part, ...] = ("table", "tracking", "global", "depth", "trust")
    methods: tuple[Method, ...] = ("sift", "xfeat", "aliked", "disk", "icp", "colored-icp", "gs-loc")
    views: int = 100
    """For SIFT and the global search."""
    slow_views: int = 20
    """For the other methods, and for each kind of bad frame."""
    videos: int = 3
    """Each of 10 s, from another room."""
    data: Path = DATA
    weights: Path = Path(sysconfig.get_path("purelib"))
    """By default, wherever requirements/test-weights.txt put them."""
    cache: Path = platformdirs.user_cache_path("splatnav") / "benchmarks"
    """Rendered frames are kept here."""

    def run(self):
        self.localizer.localize(self.good_views[0].image, self.good_views[0].T_map_camera)  # Compiles.
        for part in self.parts:
            getattr(self, f"measure_{part}")()

    def measure_table(self):
        notes = []
        for degrees, metres in ((20, 0.1), (30, 0.5)):
            print_header(f"Guess off by {degrees}° and {metres} m")
            for name in self.methods:
                method, score, rng = self.method(name), Score(), np.random.default_rng(degrees)
                for view in self.good_views[: self.views if name == "sift" else self.slow_views]:
                    score.measure(view.T_map_camera, method, view, perturbed(view.T_map_camera, degrees, metres, rng))
                score.print(name)
                if name == "sift":
                    notes.append(f"Covariance of SIFT from {degrees}°: {score.coverage()}")
        print("", *notes, sep="\n")

    def measure_tracking(self):
        print_header("Tracking", ("video", "frames", "frames/s", "slowest second", "within 3 cm", "median", "worst"))
        overall = Score()
        for number in range(self.videos):
            poses, images = self.cached(f"video-{number}", partial(self.film, number))
            tracker, score = Tracker(self.localizer), Score()
            for index, (pose, image) in enumerate(zip(poses, images, strict=True)):
                guess = perturbed(pose, 20, 0.1, np.random.default_rng(0)) if index == 0 else None
                score.measure(pose, partial(tracker.track, search_globally=True), image, guess)
            centimetres = 100 * np.array(score.errors)[:, 0]
            slowest = 30 / np.convolve(score.seconds, np.ones(30), "valid").max()
            rates = f"{len(poses) / sum(score.seconds):.0f}", f"{slowest:.0f} frames/s"
            errors = f"{np.median(centimetres):.2f} cm", f"{centimetres.max():.1f} cm"
            print_row(number, len(poses), *rates, f"{np.sum(centimetres < 3) / len(poses):.1%}", *errors)
            overall.mahalanobis += score.mahalanobis
        print(f"\nCovariance while tracking: {overall.coverage()}")

    def measure_global(self):
        print_header("No guess")
        score = Score()
        for view in self.good_views[: self.views]:
            score.measure(view.T_map_camera, self.localizer.localize, view.image)
        score.print("retrieval")

    def measure_depth(self):
        print_header("No guess, with depth")
        score = Score()
        for view in self.good_views[: self.slow_views]:
            score.measure(view.T_map_camera, self.localizer.localize_with_depth, view.image, view.depth)
        score.print("FPFH with colour")

    def measure_trust(self):
        """Frames that may well be refused, but must never get a wrong pose."""
        rng, count = np.random.default_rng(0), self.slow_views
        good = self.good_views[:count]
        elsewhere = [
            cv2.resize(read_image(path)[:, 240:1680], (640, 480), interpolation=cv2.INTER_AREA)
            for path in list_images(self.data / "captures" / "room" / "images")[:count]
        ]
        kinds = {
            "bare walls": self.sampled("bare", count, bare=True),
            "dark": [replace(v, image=photograph(v.image / np.float32(255), rng, (0.1, 1.0))) for v in good],
            "out of focus": [replace(v, image=cv2.GaussianBlur(v.image, (0, 0), 6)) for v in good],
            "motion blur": [replace(v, image=cv2.blur(v.image, (31, 1))) for v in good],
            "mirrored": [replace(v, image=v.image[:, ::-1]) for v in good],
            "another place": [replace(v, image=image) for v, image in zip(good, elsewhere, strict=False)],
        }
        print_header("Bad frames, each once with a guess (20°, 0.1 m) and once with none")
        for name, views in kinds.items():
            score = Score()
            for view in views:
                for guess in (perturbed(view.T_map_camera, 20, 0.1, rng), None):
                    score.measure(view.T_map_camera, self.localizer.localize, view.image, guess)
            score.print(name)
        score = Score()
        for view, other in zip(good, self.good_views[::-1], strict=False):
            score.measure(view.T_map_camera, self.localizer.localize, view.image, other.T_map_camera)
        score.print("good frame, another view's pose as the guess")

    def method(self, name):
        renderer = self.localizer.renderer
        if name == "gs-loc":
            return partial(baselines.photometric_descent, renderer)
        if name.endswith("icp"):
            return partial(baselines.icp, renderer, colored=name == "colored-icp")
        localizer = Localizer(self.localizer.scene, CAMERA, features=name, weights=self.weights, renderer=renderer)
        return lambda view, guess: localizer.localize(view.image, guess)

    @cached_property
    def localizer(self):
        localizer = Localizer(load_map(self.data / "scenes" / "flat"), CAMERA)
        if set(self.parts) & {"tracking", "global", "trust"}:
            began = time.perf_counter()
            print(f"Index of {len(localizer.index.views):,} features ready in {time.perf_counter() - began:.1f} s")
        return localizer

    @cached_property
    def world(self):
        return Renderer(load_map(self.data / "scenes" / "flat_fine"))

    @cached_property
    def positions(self):
        """The starts and goals of the planning queries, which owe nothing to the index's own views."""
        return np.loadtxt(self.data / "scenes" / "flat_queries.csv", delimiter=",", skiprows=1).reshape(-1, 3)

    @cached_property
    def good_views(self):
        return self.sampled("views", max(self.views, self.slow_views), bare=False)

    def sampled(self, name, count, *, bare):
        def make():
            return [
                (v.T_map_camera, v.image, v.depth)
                for v in sample_views(self.world, self.positions, count, 0, bare=bare)
            ]

        return [View(*parts) for parts in zip(*self.cached(f"{name}-{count}", make), strict=True)]

    def film(self, number):
        return sample_video(
            self.world, map_obstacles(self.localizer.scene), self.positions[2 * number + 1], 300, number
        )

    def cached(self, name, make):
        """The columns of the rows that `make` gives."""
        path = self.cache / f"{name}.npz"
        if not path.exists():
            columns = [np.array(column) for column in zip(*make(), strict=True)]
            with atomic_path(path) as temporary:
                np.savez(temporary, *columns)
        with np.load(path) as stored:
            return [stored[key] for key in stored.files]


if __name__ == "__main__":
    tyro.cli(Benchmark).run()
