"""How good a map does `ns-splatnav-build` make, and how soon?

python -m benchmarks.build walk [--seconds 6]
python -m benchmarks.build photos
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import psutil

from benchmarks.build.video import FPS, SECONDS, SHEET, film, true_poses
from benchmarks.maps.__main__ import report
from benchmarks.maps.loop import Loop
from splatnav_ns import load_map
from splatnav_ns.capture.filmed import Filmed
from splatnav_ns.capture.footage.sources import find_sources
from splatnav_ns.capture.footage.video import Video
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.cli.runner import run
from tests.capture.filming import write_video
from tests.capture.judging import fit_eyes, fit_to_video, posed_shots


@dataclass
class Folders:
    data: Path = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))
    output: Path = Path("outputs")


@dataclass
class Walk(Folders):
    """Film the scanned flat, build from the video, and fly in the result.

    Targets: one model, 3 cm RMS, scale within 1%, level within 1 degree, 20 minutes, 4 GB, and 10 of 10 flights without
    contact. Ten times the video takes at most ten times as long, and little more memory.
    """

    seconds: int = SECONDS
    """Build from only the beginning of the video."""
    map: Path | None = None
    """A finished build of it, to judge instead of a new one."""
    flights: int = 10

    def run(self):
        folder = self.map or self.build()
        scene = load_map(folder)
        fit = fit_to_video(folder, scene, true_poses(), FPS)
        print(
            f"Cameras {100 * fit.rms:.1f} cm RMS, scale off by {fit.scale_error:+.2%}, level by {fit.tilt:.2f} degrees"
        )
        if self.flights and self.seconds == SECONDS:
            loop = Loop(scene, load_map(self.data / "scenes" / "flat"), fit.T_found_true)
            pairs = loop.open_pairs(5 * self.flights)
            report("Plans between open places near the walk", plans := loop.plans(pairs))
            solved = pairs[[isinstance(outcome, tuple) for outcome in plans]]
            flown = list(loop.flights(solved[: self.flights], load_map(self.data / "scenes" / "flat_fine")))
            report("Flights", [distances for _, distances in flown])
            print(dict(Counter(status for status, _ in flown)))

    def build(self):
        video, folder = self.output / "walk.mp4", self.output / time.strftime("built-%Y-%m-%d_%H%M%S")
        if not video.exists():
            film(load_map(self.data / "scenes" / "flat_fine"), video)
        if self.seconds < SECONDS:
            frames = (frame.rgb(1280) for frame in islice(Video(video).frames(), self.seconds * FPS))
            video = write_video(self.output / "beginning.mp4", frames, FPS)
        seconds, memory = measured(
            "ns-splatnav-build", "--data", video, "--output", folder, "--marker-size", SHEET.size
        )
        print(f"{folder}: {seconds / 60:.1f} minutes, {memory / 1e9:.1f} GB")
        return folder


@dataclass
class Photos(Folders):
    """Pose real photos, with their given poses withheld. Targets: 90% in one model, within 5 cm RMS."""

    captures: tuple[str, ...] = ("office", "room")

    def run(self):
        for name in self.captures:
            capture, folder = self.data / "captures" / name, self.output / time.strftime(f"{name}-%Y-%m-%d_%H%M%S")
            frames = json.loads((capture / "transforms.json").read_text())["frames"]
            given = {Path(frame["file_path"]).name: np.array(frame["transform_matrix"])[:3, 3] for frame in frames}
            start = time.perf_counter()
            record = Filmed(find_sources([capture / "images"]), None, Workspace(folder)).survey(None)
            shots, eyes = posed_shots(folder, record)
            true = np.array([given[shot.original] for shot in shots])
            print(
                f"{name}: {len(shots)} of {record.shots} photos in {time.perf_counter() - start:.0f} s, "
                f"{fit_eyes(eyes, true).rms:.4f} RMS in a walk that spans {np.ptp(true, axis=0).max():.1f} given units"
            )


def measured(name, *args):
    """The seconds that a command takes, and the most bytes that all its processes hold at once."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([Path(sys.executable).parent / name, *map(str, args)], stdout=sys.stderr)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True))))
        time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, name)
    return time.perf_counter() - start, peak


if __name__ == "__main__":
    run({"walk": Walk, "photos": Photos})
