"""When things happen in a run, as shares of its length. At 30,000 steps these are splatfacto's own figures."""

from dataclasses import dataclass, field, fields
from typing import Any

from nerfstudio.engine.schedulers import ExponentialDecayScheduler, ExponentialDecaySchedulerConfig
from torch.optim.lr_scheduler import LambdaLR

FULL_RUN = 30_000
_BOOSTED = ("means", "scales", "quats", "features_dc", "features_rest")
_LARGEST_BOOST = 5.0


@dataclass(frozen=True)
class Schedule:
    """Numbers of steps. All but the last four are named and described as in the model's settings."""

    warmup_length: int
    refine_every: int
    stop_split_at: int
    stop_screen_size_at: int
    resolution_schedule: int
    sh_degree_interval: int
    codes_every: int
    """Steps between updates of the language codes, which need far fewer than the Gaussians do."""
    stop_cull_at: int
    """The last step at which faint Gaussians are removed, which leaves the rest time to make up for them."""
    exposure_from: int
    """The step from which each photo has a gain. Before it, the faint Gaussians are darker than any photo."""
    steps: int

    def sweeps_at(self, step: int) -> bool:
        """Whether floaters are removed after ``step``: as often as Gaussians are added, and at the very end."""
        return step == self.steps - 1 or (step > 0 and step % self.refine_every == 0)

    @classmethod
    def for_run(cls, steps: int, config: Any) -> "Schedule":
        """The schedule for a run of ``steps`` in all. Whatever ``config`` sets is kept as it is."""
        defaults = {
            "warmup_length": min(steps // 10, 500),
            "refine_every": min(max(steps // 10, 10), 100),
            "stop_split_at": steps // 2,
            "stop_screen_size_at": min(steps // 3, 4000),
            "resolution_schedule": min(max(steps // 10, 1), 3000),
            "sh_degree_interval": min(max(steps // 4, 1), 1000),
            "exposure_from": min(steps // 15, 300),
            "steps": steps,
            "codes_every": min(max(steps // 600, 1), 10),
        }
        defaults["stop_cull_at"] = steps - defaults["refine_every"]
        given = {entry.name: getattr(config, entry.name, None) for entry in fields(cls)}
        return cls(**{name: defaults[name] if value is None else value for name, value in given.items()})


@dataclass
class DecayConfig(ExponentialDecaySchedulerConfig):
    """A learning rate that decays exponentially over the run."""

    _target: type = field(default_factory=lambda: Decay)
    max_steps: int | None = None
    """The step at which the final rate is reached. Default: the run's last."""
    warmup_steps: int | None = None
    """Steps of warm-up. Default: a thirtieth of the run if it starts from a rate of zero, and otherwise none."""

    def fit(self, steps: int) -> None:
        """Fill in what was left to follow a run of ``steps``."""
        if self.warmup_steps is None:
            self.warmup_steps = steps // 30 if self.lr_pre_warmup == 0 else 0
        if self.max_steps is None:
            self.max_steps = max(steps, self.warmup_steps + 1)


def fit_optimizers(groups: dict[str, Any], steps: int, *, boost: bool) -> None:
    """Fit the optimizers' settings, in place, to a run of ``steps``. A short run has as far to go, so it strides."""
    factor = min(max(FULL_RUN / steps, 1) ** (1 / 3), _LARGEST_BOOST) if boost else 1.0
    for name, group in groups.items():
        decay = group["scheduler"]
        if name in _BOOSTED:
            group["optimizer"].lr *= factor
        if isinstance(decay, DecayConfig):
            decay.fit(steps)
            if name in _BOOSTED and decay.lr_final is not None:
                decay.lr_final = min(decay.lr_final * factor**2, group["optimizer"].lr)


class Decay(ExponentialDecayScheduler):
    """Nerfstudio's decay in plain floats. Its NumPy ones end up in checkpoints, which torch then refuses to load."""

    def get_scheduler(self, optimizer: Any, lr_init: float) -> LambdaLR:
        (factor,) = super().get_scheduler(optimizer, lr_init).lr_lambdas
        return LambdaLR(optimizer, lambda step: float(factor(step)))
