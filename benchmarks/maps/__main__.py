"""Are trained maps fit to fly in?

python -m benchmarks.maps office [--with-depth]
python -m benchmarks.maps flat
"""

import json
import os
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.maps.loop import RADIUS, Loop
from benchmarks.maps.truth import Truth
from benchmarks.maps.walk import film
from benchmarks.training import command
from splatnav_ns import load_map
from splatnav_ns.cli.runner import run


@dataclass
class Training:
    data: Path = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))
    output: Path = Path("outputs")

    def train(self, dataset, name):
        """The README's recipe. Returns the run's folder."""
        stamp, start = time.strftime("%Y-%m-%d_%H%M%S"), time.perf_counter()
        command(
            *("ns-train", "splatnav", "--data", dataset, "--max-num-iterations", 3000, "--experiment-name", name),
            *("--pipeline.model.semantics", False, "--viewer.quit-on-train-completion", True),
            *("--output-dir", self.output, "--timestamp", stamp, "nerfstudio-data", "--downscale-factor", 2),
        )
        seconds, folder = time.perf_counter() - start, self.output / name / "splatnav" / stamp
        command("ns-eval", "--load-config", folder / "config.yml", "--output-path", folder / "scores.json")
        psnr = json.loads((folder / "scores.json").read_text())["results"]["psnr"]
        print(f"{folder}: {seconds:.0f} s, {psnr:.1f} dB on held-out photos")
        return folder


@dataclass
class Office(Training):
    """Train on the office, and judge by its measured depth.

    Targets from photos, and with depth: touching 0 and 0, holes 0.5 and 0.1%, unseen 20 and 5%, open 80 and 90%,
    cameras 98%, tilt 1 degree, within 15 minutes.
    """

    with_depth: bool = False
    """Let training see the measured depth."""
    runs: tuple[Path, ...] = ()
    """Judge these instead of training."""

    def run(self):
        capture = self.data / "captures" / "office"
        runs = self.runs or [self.train(capture / "with_depth.json" if self.with_depth else capture, "office")]
        truth = Truth.measure(capture)
        for folder in runs:
            print(
                f"{folder}:", ", ".join(f"{name} {value:.3g}" for name, value in truth.judge(load_map(folder)).items())
            )


@dataclass
class Flat(Training):
    """Film the scanned flat, train on that, then plan and fly in the result.

    Targets: none of 200 plans touches the flat, 95% of open pairs are solved, and 20 flights make no contact.
    """

    map: Path | None = None
    """A run that was trained on the walk, to use instead of a new one."""
    plans: int = 200
    flights: int = 20

    def run(self):
        world = load_map(self.data / "scenes" / "flat_fine")
        if self.map is None:
            film(world, self.output / "walk")
        loop = Loop(
            load_map(self.map or self.train(self.output / "walk", "walk")), load_map(self.data / "scenes" / "flat")
        )
        pairs = loop.open_pairs(self.plans // 2)
        near = loop.plans(pairs)
        report("Between open places near the walk", near)
        report("Between any places that the map allows", loop.plans(loop.allowed_pairs(2 * self.plans), self.plans))
        solved = pairs[[isinstance(outcome, tuple) for outcome in near]]
        if flown := list(loop.flights(solved[: self.flights], world)):
            report("Flights", [distances for _, distances in flown])
            print(dict(Counter(status for status, _ in flown)))


def report(title, outcomes):
    distances = np.reshape([outcome for outcome in outcomes if isinstance(outcome, tuple)], (-1, 2))
    refusals = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    (anything, visible), least = (distances < RADIUS).sum(axis=0), distances[:, 1].min(initial=1) - RADIUS
    print(f"{title}: {len(distances)} of {len(outcomes)} {dict(refusals) or ''}")
    print(
        f"  {visible} touch the visible flat (least gap {least:.3f} m), and {anything} any of its ellipsoids",
        flush=True,
    )


if __name__ == "__main__":
    run({"office": Office, "flat": Flat})
