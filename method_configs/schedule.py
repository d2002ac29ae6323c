"""When things happen in a run, as shares of its length. At 30,000 steps these are splatfacto's own figures."""

from dataclasses import dataclass, field, fields
from typing import Any

from nerfstudio.engine.schedulers import ExponentialDecayScheduler, ExponentialDecaySchedulerConfig
from torch.optim.lr_scheduler import LambdaLR


@dataclass(frozen=True)
class Schedule:
    """Numbers of steps. All but the last are named and described as in the model's settings."""

    warmup_length: int
    refine_every: int
    stop_split_at: int
    stop_screen_size_at: int
    resolution_schedule: int
    sh_degree_interval: int
    codes_every: int
    """Steps between updates of the language codes, which need far fewer than the Gaussians do."""

    @classmethod
    def for_run(cls, steps: int, config: Any) -> "Schedule":
        """The schedule for a run of ``steps`` in all. Whatever ``config`` sets is kept as it is."""
        defaults = {
            "warmup_length": min(steps // 10, 500),
            "refine_every": min(max(steps // 30, 10), 100),
            "stop_split_at": steps // 2,
            "stop_screen_size_at": min(steps // 3, 4000),
            "resolution_schedule": min(max(steps // 10, 1), 3000),
            "sh_degree_interval": min(max(steps // 4, 1), 1000),
            "codes_every": min(max(steps // 600, 1), 10),
        }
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


class Decay(ExponentialDecayScheduler):
    """Nerfstudio's decay in plain floats. Its NumPy ones end up in checkpoints, which torch then refuses to load."""

    def get_scheduler(self, optimizer: Any, lr_init: float) -> LambdaLR:
        (factor,) = super().get_scheduler(optimizer, lr_init).lr_lambdas
        return LambdaLR(optimizer, lambda step: float(factor(step)))
