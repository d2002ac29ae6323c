"""All that differs, for training, between Nerfstudio 1.1.5 and Nerfstudio from git, which calls itself 1.1.5 too."""

import inspect
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import Any, Literal

from nerfstudio.configs.base_config import MachineConfig
from nerfstudio.engine.trainer import Trainer

from splatnav_ns.errors import InputError
from splatnav_ns.terminal import warn

SUPPORTED = "1.1.5"


@dataclass
class UndecidedMachine(MachineConfig):
    """Nerfstudio's options for the machine, with a default that can be told from a request for CUDA."""

    device_type: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    """auto takes CUDA where it works, and says why if a GPU stays unused. cuda fails rather than falls back."""


def decide_device(machine: MachineConfig) -> MachineConfig:
    """`machine` with a device that is there. Nerfstudio from git checks that before it makes a trainer."""
    if not isinstance(machine, UndecidedMachine):
        return machine
    from splatnav_ns.rendering.device import choose_device

    if machine.device_type == "mps":
        warn("gsplat does not run on Apple's GPUs, so training runs on the CPU.")
    device = choose_device("cpu" if machine.device_type == "mps" else machine.device_type)
    return MachineConfig(**{**asdict(machine), "device_type": device})


def check_options(config: Any) -> None:
    """Refuse the options of Nerfstudio from git that this method would not heed, and warn of an untested version."""
    if (found := version("nerfstudio")) != SUPPORTED:
        warn(f"Splat-Nav is made for Nerfstudio {SUPPORTED}, and {found} is installed. Training may fail.")
    if getattr(config.pipeline.model, "strategy", "default") != "default":
        raise InputError("splatnav densifies in its own way. Leave out --pipeline.model.strategy.")
    if config.pipeline.datamanager.cache_images == "disk":
        raise InputError(
            "splatnav keeps its photos in memory. Leave out --pipeline.datamanager.cache-images disk, and if memory "
            "is short, shrink them with --downscale-factor."
        )


def iterations_to_ask_for(further: int, done: int) -> int:
    """The `max_num_iterations` that takes `further` steps after `done`. Nerfstudio from git counts those in."""
    counts_all = "max_num_iterations - self._start_step" in inspect.getsource(Trainer.train)
    return further + done if counts_all else further
