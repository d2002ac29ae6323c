"""python -m benchmarks.localization.real --office RUN --desk RUN: real frames, by Splat-Loc and the classic way."""

import os
import time
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
import tyro

from benchmarks.localization.classic import Classic
from benchmarks.localization.scores import Score, print_header, print_row
from benchmarks.localization.views import DATA
from splatnav_ns.files.images import list_images, open_image, read_image
from splatnav_ns.geometry.transforms import transform_pose
from splatnav_ns.localization import Localizer, Tracker, load_calibration, read_tum
from splatnav_ns.maps import load_map

FRAME_RATE = 30
COLUMNS = ("frames", "method", "gave a pose", "within 5 cm, 5°", "median (cm)", "worst (cm)", "in the 95% ellipsoid")


class Capture:
    """A run, and the folder that it was trained from. Its poses must be in metres."""

    def __init__(self, run, folder):
        self.folder, self.calibration = folder, load_calibration(folder / "camera.json")
        scene = load_map(run)
        self.metres = 1 / np.cbrt(np.linalg.det(scene.frame.T_map_dataset[:3, :3]))
        self.scene = scene.transformed(np.diag([self.metres] * 3 + [1.0]))

    @cached_property
    def localizer(self):
        localizer = Localizer(self.scene, self.calibration.camera)
        _ = localizer.index
        localizer.refine(localizer.prepare(self.scene.views[0].read_photo()), self.scene.views[0].T_map_camera)
        return localizer

    @cached_property
    def classic(self):
        return Classic([at_full_size(view) for view in self.scene.views])

    def frames(self, name, step=1):
        """Rectified images with their true poses, from the folder `name` and `name`.tum."""
        truth, paths = read_tum(self.folder / f"{name}.tum"), list_images(self.folder / name)
        T_map_dataset = self.scene.frame.T_map_dataset
        return [
            (self.calibration.rectify(read_image(path)), transform_pose(T_map_dataset, truth.at(index)))
            for index, path in list(enumerate(paths))[::step]
        ]


@dataclass(frozen=True)
class Benchmark:
    """Localize frames that maps were not trained on. For one core, set NUMBA_NUM_THREADS and OMP_NUM_THREADS to 1."""

    office: Path | None = None
    """A run trained on captures/office."""
    desk: Path | None = None
    """A run trained on captures/desk."""
    other: tuple[Path, Path] | None = None
    """Another run, and a folder of frames laid out like those captures'."""
    parts: tuple[Literal["splat-loc", "classic", "tracking", "elsewhere"], ...] = (
        *("splat-loc", "classic", "tracking", "elsewhere"),
    )
    data: Path = DATA

    def run(self):
        cv2.setNumThreads(int(os.environ.get("OMP_NUM_THREADS", -1)))
        office, desk = (
            run and Capture(run, self.data / "captures" / name)
            for run, name in ((self.office, "office"), (self.desk, "desk"))
        )
        sets = [(office, "between", 1), (office, "back", 1), (desk, "video", 6)]
        if self.other:
            sets.append((Capture(self.other[0], self.other[1].parent), self.other[1].name, 1))
        print_header("No guess", (*COLUMNS, "time (ms): median, mean"))
        for capture, name, step in sets:
            if capture:
                self.compare(capture, name, step)
        if "tracking" in self.parts and desk:
            print_header("Tracking", (*COLUMNS, "frames/s", "frames/s while locked", "slowest frame (ms)"))
            for live in (False, True):
                track(desk, live=live)
        if "elsewhere" in self.parts and office and desk:
            for capture, frames in ((office, desk.frames("video", 18)), (desk, office.frames("between", 2))):
                size = capture.calibration.camera.width, capture.calibration.camera.height
                posed = sum(capture.localizer.localize(cv2.resize(image, size)).ok for image, _ in frames)
                print(f"\n{posed} of {len(frames)} frames of another place got a pose in {capture.folder.name}.")

    def compare(self, capture, name, step):
        frames = capture.frames(name, step)
        for method in ("splat-loc", "classic"):
            if method in self.parts:
                classic = method == "classic" and partial(capture.classic.localize, capture.calibration.camera)
                localize, score = classic or capture.localizer.localize, Score()
                for image, truth in frames:
                    score.measure(truth, localize, image)
                times = f"{1000 * np.median(score.seconds):.0f}, {1000 * np.mean(score.seconds):.0f}"
                print_row(f"{capture.folder.name}/{name}", method, *summary(score), times)


def track(capture, *, live):
    """The whole video, with no guess. Live, frames come no faster than they were filmed."""
    frames, tracker, score = capture.frames("video"), Tracker(capture.localizer, live=live), Score()
    locked, began = [], time.perf_counter()
    for index, (image, truth) in enumerate(frames):
        if live:
            time.sleep(max(began + index / FRAME_RATE - time.perf_counter(), 0))
        posed = len(score.errors)
        score.measure(truth, tracker.track, image)
        locked.append(len(score.errors) > posed)
    seconds, locked = np.array(score.seconds), np.array(locked)
    rates = f"{1 / seconds.mean():.0f}", f"{1 / seconds[1:][locked[1:] & locked[:-1]].mean():.0f}"
    name = "live" if live else "recorded"
    print_row(f"{capture.folder.name}/video", name, *summary(score), *rates, f"{1000 * seconds.max():.0f}")


def summary(score):
    metres, degrees = np.reshape(score.errors, (-1, 2)).T
    count, good = len(score.seconds), np.sum((metres < 0.05) & (degrees < 5))
    errors = (f"{100 * np.median(metres):.1f}", f"{100 * metres.max():.1f}") if len(metres) else ("", "")
    inside = f"{score.share_inside():.0%}" if score.mahalanobis else ""
    return f"{len(metres)} of {count}", f"{good} ({good / count:.0%})", *errors, inside


def at_full_size(view):
    with open_image(view.photo, str(view.photo)) as photo:
        return view.scaled(max(photo.size) / max(view.camera.width, view.camera.height))


if __name__ == "__main__":
    tyro.cli(Benchmark).run()
