"""Train on the photos of a real room at quarter size. Target: 22 dB on held-out views within 15 minutes on 2 cores.

python benchmarks/training.py
"""

import json
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from splatnav_ns import load_map
from splatnav_ns.cli.runner import run


@dataclass
class Benchmark:
    """Run ns-train and then ns-eval, as a user would."""

    data: Path = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))
    output: Path = Path("outputs")
    method: str = "splatnav"
    steps: int = 3000

    def run(self):
        stamp, start = time.strftime("%Y-%m-%d_%H%M%S"), time.perf_counter()
        command(
            *("ns-train", self.method, "--data", self.data / "captures" / "room", "--max-num-iterations", self.steps),
            *("--pipeline.model.semantics", False, "--viewer.quit-on-train-completion", True),
            *("--output-dir", self.output, "--timestamp", stamp, "nerfstudio-data", "--downscale-factor", 4),
        )
        seconds = time.perf_counter() - start
        gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        folder = self.output / "room" / self.method / stamp
        command("ns-eval", "--load-config", folder / "config.yml", "--output-path", folder / "scores.json")
        scores = json.loads((folder / "scores.json").read_text())["results"]
        print("| method | steps | time | PSNR | SSIM | Gaussians | peak memory |\n" + "| --- " * 7 + "|")
        print(
            f"| `{self.method}` | {self.steps} | {seconds:.0f} s | {scores['psnr']:.1f} dB | {scores['ssim']:.3f} "
            f"| {len(load_map(folder)):,} | {gigabytes:.1f} GB |"
        )


def command(name, *args):
    subprocess.run([Path(sys.executable).parent / name, *map(str, args)], stdout=sys.stderr, check=True)


if __name__ == "__main__":
    run(Benchmark)
