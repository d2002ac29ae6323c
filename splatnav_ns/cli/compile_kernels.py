"""`python -m splatnav_ns.cli.compile_kernels`: fill Numba's cache, so that no first run has to wait for it.

Numba compiles on one core, so each group of kernels gets a process of its own.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from splatnav_ns.kernels import THREADS
from splatnav_ns.terminal import say


def _planning() -> None:
    from splatnav_ns.planning.drafting.warm_up import load_kernels

    load_kernels()


def _optimizing() -> None:
    from splatnav_ns.planning.drafting.warm_up import load_optimizer

    load_optimizer()


def _rendering() -> None:
    from splatnav_ns.geometry.camera import PinholeCamera
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.rendering import Renderer

    renderer = Renderer(GaussianMap.from_colors([[0, 0, 1]], 0.1), device="cpu")
    renderer.render(PinholeCamera.from_fov(32, 32, 60), np.eye(4))


def _localizing() -> None:
    from splatnav_ns.localization.global_search.place_index import PlaceIndex
    from splatnav_ns.localization.photos.selection import load_kernels

    load_kernels()
    words, descriptors = np.zeros((1, 128), np.float32), np.zeros((1, 128), np.uint8)
    PlaceIndex(words, np.arange(2), descriptors, np.zeros((1, 3)), np.zeros(1, np.int32))


def _sensing() -> None:
    from splatnav_ns.sensing.pixels import nearest_in_blocks

    nearest_in_blocks(np.ones((2, 2), np.float32), 1, 0.01, 0.01)


def _demo_scene() -> None:
    from splatnav_ns.simulation.demo_scene import build_demo_scene

    build_demo_scene()


def main() -> None:
    """Compile what planning, rendering, localizing and flying need. Training compiles its own as it starts."""
    groups = _planning, _optimizing, _rendering, _localizing, _sensing, _demo_scene
    with ProcessPoolExecutor(min(THREADS, len(groups)), multiprocessing.get_context("spawn")) as pool:
        for job in [pool.submit(group) for group in groups]:
            job.result()
    say("The CPU kernels are compiled.")


if __name__ == "__main__":
    main()
