"""Time the renderer inside the scanned flat. Target: 640 x 480 in 50 ms on 2 cores.

python benchmarks/rendering.py
"""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splatnav_ns import PinholeCamera, Renderer, load_map
from splatnav_ns.cli.runner import run
from splatnav_ns.geometry.transforms import look_at


@dataclass
class Benchmark:
    """Render from the start of each planning query, level and facing its goal."""

    data: Path = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))
    device: str = "auto"

    def run(self):
        queries = np.loadtxt(self.data / "scenes" / "flat_queries.csv", delimiter=",", skiprows=1)
        poses = [look_at(query[:3], (*query[3:5], query[2])) for query in queries]
        print("| map | Gaussians | image | median | 95th percentile |\n| --- | --- | --- | --- | --- |")
        for name, size in (("flat", (640, 480)), ("flat", (320, 240)), ("flat_fine", (640, 480))):
            renderer = Renderer(load_map(self.data / "scenes" / name), device=self.device)
            camera = PinholeCamera.from_fov(*size, 80)
            renderer.render(camera, poses[0])
            median, slow = np.percentile([milliseconds(renderer, camera, pose) for pose in poses], (50, 95))
            print(f"| `{name}` | {len(renderer.scene):,} | {size[0]} x {size[1]} | {median:.0f} ms | {slow:.0f} ms |")


def milliseconds(renderer, camera, pose):
    start = time.perf_counter()
    renderer.render(camera, pose)
    return 1000 * (time.perf_counter() - start)


if __name__ == "__main__":
    run(Benchmark)
