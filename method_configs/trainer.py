"""Nerfstudio's trainer, made to pick its own device, fit its schedules to the run, and fail in plain words."""

import copy
import pickle
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from nerfstudio.engine.callbacks import TrainingCallback, TrainingCallbackLocation
from nerfstudio.engine.trainer import Trainer, TrainerConfig

from method_configs.dataset_layout import find_parser
from method_configs.nerfstudio_versions import check_options, decide_device, iterations_to_ask_for
from method_configs.schedule import fit_optimizers
from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError, require_positive
from splatnav_ns.files.atomic import make_folder
from splatnav_ns.terminal import say


@dataclass
class SplatNavTrainerConfig(TrainerConfig):
    """Trains a map for Splat-Nav."""

    _target: type = field(default_factory=lambda: SplatNavTrainer)
    boost_short_runs: bool = True
    """Whether the Gaussians' learning rates, which are given for 30,000 steps, rise (up to 5 times) in shorter runs."""

    def __post_init__(self) -> None:
        with _errors_as_messages():
            self.machine: Any = decide_device(self.machine)

    def save_config(self) -> None:
        # This is the first thing that a run writes, so plainly bad input leaves no folder behind.
        with _errors_as_messages():
            require_positive("--max-num-iterations", self.max_num_iterations)
            check_options(self)
            self.pipeline.model.check()
            find_parser(self.pipeline.datamanager.dataparser, self.pipeline.datamanager.data)
            _steps_done(_checkpoint_to_resume(self))
            make_folder(self.get_base_dir())
        super().save_config()


class SplatNavTrainer(Trainer):
    """As in Nerfstudio, a resumed run takes `max_num_iterations` more steps. Schedules follow the sum."""

    checkpoint_dir: Path

    def __init__(self, config: SplatNavTrainerConfig, local_rank: int = 0, world_size: int = 1) -> None:
        from splatnav_ns.rendering.device import choose_device

        config.set_experiment_name()
        config = copy.deepcopy(config)
        config.machine.device_type = choose_device("auto" if config.machine.device_type in ("auto", "cuda") else "cpu")
        super().__init__(config, local_rank, world_size)

    def setup(self, test_mode: str = "val") -> None:
        with _errors_as_messages():
            steps = self.config.max_num_iterations + _steps_done(_checkpoint_to_resume(self.config))
            fit_optimizers(self.config.optimizers, steps, boost=self.config.boost_short_runs)
            try:
                super().setup(test_mode)
                _require_same_frame(_checkpoint_to_resume(self.config), self.pipeline.T_model_dataset)
            except SplatNavError:
                _remove_unused_run(self.base_dir)
                raise
            self.config.max_num_iterations = iterations_to_ask_for(self.config.max_num_iterations, self._start_step)
            self._restore_rates()
            self.pipeline.model.fit_schedule(steps)
            if self.local_rank == 0:
                self.pipeline.save_run_extras(self.base_dir)
                # This comes after the last checkpoint, and before Nerfstudio waits with the viewer open.
                at_the_end = [TrainingCallbackLocation.AFTER_TRAIN]
                self.callbacks.append(
                    TrainingCallback(at_the_end, lambda step: self.pipeline.finish_run(self.base_dir))
                )

    def train(self) -> None:
        threads = torch.get_num_threads()
        if self.device == "cpu":
            # The heavy work is in our own kernels, and torch's idle threads would spin on the cores that those need.
            torch.set_num_threads(1)
        try:
            with _errors_as_messages():
                super().train()
        finally:
            torch.set_num_threads(threads)

    def save_checkpoint(self, step: int) -> None:
        # A checkpoint gets its name only when whole: tools read the newest while training runs, or after a crash.
        folder = self.checkpoint_dir
        self.checkpoint_dir = folder.with_name(f".{folder.name}.partial")
        try:
            super().save_checkpoint(step)
        finally:
            staging, self.checkpoint_dir = self.checkpoint_dir, folder
        name = f"step-{step:09d}.ckpt"
        if self.local_rank == 0:
            self.pipeline.save_seen_space(self.base_dir)  # First, so that no checkpoint is ever without it.
            (staging / name).replace(make_folder(folder) / name)
            staging.rmdir()
            if self.config.save_only_latest_checkpoint:
                for older in set(folder.glob("*.ckpt")) - {folder / name}:
                    older.unlink()

    def _restore_rates(self) -> None:
        """A checkpoint brings the learning rates of its own run, which had another length."""
        for name, optimizer in self.optimizers.optimizers.items():
            rate = self.config.optimizers[name]["optimizer"].lr
            if scheduler := self.optimizers.schedulers.get(name):
                scheduler.base_lrs = [rate]
                rate *= scheduler.lr_lambdas[0](scheduler.last_epoch)
            optimizer.param_groups[0]["lr"] = rate


def _remove_unused_run(folder: Path) -> None:
    """A folder with nothing but its settings would pass for the newest run."""
    if [path.name for path in folder.glob("*")] == ["config.yml"]:
        (folder / "config.yml").unlink()
        folder.rmdir()


def _checkpoint_to_resume(config: Any) -> Path | None:
    """The file that Nerfstudio will load, if any."""
    path = config.load_checkpoint
    if config.load_dir is not None:
        saved = [file for file in config.load_dir.glob("*") if re.fullmatch(r"step-\d+\.ckpt", file.name)]
        if not saved:
            raise InputError(f"There is no checkpoint in {config.load_dir}. Give a run's nerfstudio_models folder.")
        path = max(saved) if config.load_step is None else config.load_dir / f"step-{config.load_step:09d}.ckpt"
    if path is not None and not path.is_file():
        raise InputError(f"There is no checkpoint {path}. Give one from a run's nerfstudio_models folder.")
    return path


def _require_same_frame(checkpoint: Path | None, T_model_dataset: Array) -> None:
    """Nerfstudio centres and turns the poses anew for each run, and the checkpoint's Gaussians would not follow."""
    from splatnav_ns.maps.formats.run import read_dataparser_transform  # Registering the methods must stay quick.

    if checkpoint is None or not ((run := checkpoint.resolve().parents[1]) / "dataparser_transforms.json").is_file():
        return
    if not np.allclose(read_dataparser_transform(run)[0], T_model_dataset, rtol=1e-5, atol=1e-3):
        raise InputError(
            f"Cannot resume from {checkpoint}: its photos' poses were in another frame. Give the dataset and the "
            "dataparser's options as they were, or resume with --load-config."
        )


def _steps_done(checkpoint: Path | None) -> int:
    if checkpoint is None:
        return 0
    try:
        return int(torch.load(checkpoint, map_location="cpu", weights_only=True, mmap=True)["step"]) + 1
    except (pickle.UnpicklingError, RuntimeError, KeyError, OSError) as error:
        raise InputError(
            f"Cannot resume from {checkpoint}: it is damaged, or not from `ns-train splatnav`. To add language to "
            "another method's run, use `ns-splatnav-map embed`."
        ) from error


@contextmanager
def _errors_as_messages() -> Iterator[None]:
    try:
        yield
    except SplatNavError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
