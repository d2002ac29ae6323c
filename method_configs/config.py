"""The settings of the model and the pipeline, apart from their code so that `ns-train --help` stays quick."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nerfstudio.models.splatfacto import SplatfactoModelConfig
from nerfstudio.pipelines.base_pipeline import VanillaPipelineConfig
from tyro.conf import Suppress

from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.semantics.defaults import CODE_LENGTH, CROP_SIZES, DEFAULT_MODEL, MAX_CROPS


def build_model(config: "SplatNavModelConfig", **arguments: Any) -> Any:
    from method_configs.model import SplatNavModel

    return SplatNavModel(config, **arguments)


def build_pipeline(config: "SplatNavPipelineConfig", **arguments: Any) -> Any:
    from method_configs.pipeline import SplatNavPipeline

    return SplatNavPipeline(config, **arguments)


@dataclass
class SplatNavModelConfig(SplatfactoModelConfig):
    """Splatfacto, with language codes and with schedules that follow the length of the run."""

    _target: Suppress[Any] = field(default_factory=lambda: build_model)
    semantics: bool = True
    """Whether to learn a language code for each Gaussian, so that goals can be given in words."""
    clip_model: str = DEFAULT_MODEL
    """The open_clip model: ARCHITECTURE:TAG, ARCHITECTURE:FILE, hf-hub:OWNER/NAME or a folder."""
    code_length: int = CODE_LENGTH
    """How many numbers a code has."""
    crop_sizes: tuple[float, ...] = CROP_SIZES
    """The sides of the crops that CLIP sees, as shares of a photo's shorter side."""
    max_crops: int = MAX_CROPS
    """How many crops CLIP encodes in all, which is what takes the time. The default suits a room."""
    feature_cache: Path | None = None
    """The folder that keeps each photo's CLIP features. Default: in the user's cache."""
    prompt: str | None = None
    """What the relevancy output looks for, until something else is typed in the viewer."""
    opacity_penalty: float = 0.0
    """The weight of the mean opacity in the loss. More gives fewer Gaussians."""
    depth_weight: float = 0.2
    """The weight in the loss of the error of depth, against measured depth or that from the photos' stereo."""
    remove_floaters: bool = True
    """Whether to remove the Gaussians that the photos see through, and to shrink those that reach into the open."""
    fit_exposure: bool = True
    """Whether each photo has a brightness and a white balance of its own."""
    use_lpips: bool = False
    """Whether evaluation also reports LPIPS, which downloads AlexNet's weights."""
    warmup_length: int | None = None
    """Steps before the first densification. Default: a tenth of the run, at most 500."""
    refine_every: int | None = None
    """Steps between densifications. Default: a tenth of the run, at most 100."""
    stop_split_at: int | None = None
    """The step at which densification ends. Default: half way."""
    stop_screen_size_at: int | None = None
    """The step from which size on screen no longer splits or culls. Default: a third of the run, at most 4000."""
    reset_alpha_every: int = 30
    """Densifications between resets of the opacities."""
    resolution_schedule: int | None = None
    """Steps between doublings of the resolution. Default: a tenth of the run, at most 3000."""
    sh_degree_interval: int | None = None
    """Steps between further degrees of spherical harmonics. Default: a quarter of the run, at most 1000."""

    def check(self) -> None:
        """Refuse settings that would fail later, or silently train nothing."""
        for name in ("code_length", "refine_every", "reset_alpha_every", "resolution_schedule", "sh_degree_interval"):
            if getattr(self, name) is not None:
                require_positive(f"--pipeline.model.{name.replace('_', '-')}", getattr(self, name))
        for name in ("opacity_penalty", "depth_weight"):
            if not 0 <= (weight := getattr(self, name)) < math.inf:
                raise InputError(f"--pipeline.model.{name.replace('_', '-')} is {weight:g}. Give zero or more.")
        if not 0 <= self.sh_degree <= 3:
            raise InputError(f"--pipeline.model.sh-degree is {self.sh_degree}. Give 0, 1, 2 or 3.")


@dataclass
class SplatNavPipelineConfig(VanillaPipelineConfig):
    """Ties the photos to the model."""

    _target: Suppress[Any] = field(default_factory=lambda: build_pipeline)
