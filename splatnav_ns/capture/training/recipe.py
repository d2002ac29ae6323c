"""The settings of training that suit this machine, and how long a build takes on it."""

from dataclasses import dataclass

from splatnav_ns.kernels import THREADS
from splatnav_ns.rendering.device import choose_device
from splatnav_ns.semantics.defaults import DETECTOR_VIEWS

MOST_VIEWS = 1000
"""Training holds its photos in memory, so of a long video it gets those that differ most."""
SHOTS_A_SECOND = 6
"""What a panning walk comes to."""

_MANY_CORES = 8


@dataclass(frozen=True)
class Recipe:
    steps: int
    downscale: int
    on_gpu: bool

    @classmethod
    def for_machine(cls, views: int, longest_side: int, steps: int | None = None) -> "Recipe":
        on_gpu = choose_device() == "cuda"
        side, steps_a_view = (960, 40) if on_gpu else (420, 12) if THREADS >= _MANY_CORES else (270, 8)
        usual = steps_a_view * min(max(views, 125), MOST_VIEWS)
        return cls(steps or int(round(usual, -2)), max(longest_side // side, 1), on_gpu)


def expected_seconds(*, video_seconds: float, shots: int, unposed: bool, recipe: Recipe, objects: bool) -> float:
    """From each step's core-seconds in the benchmark. Cores beyond the first few help little."""
    views, on_cpu = min(shots, MOST_VIEWS), 0.15 if recipe.on_gpu else 1.0
    serial = 40 + 0.8 * video_seconds + 0.35 * shots * unposed
    shared = 0.55 * shots * unposed + 0.5 * views + on_cpu * 0.08 * recipe.steps
    shared += on_cpu * objects * min(views, DETECTOR_VIEWS)
    return serial + shared / min(THREADS, 6) ** 0.75
