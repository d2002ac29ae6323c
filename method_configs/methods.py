"""The methods that `ns-train` finds through its entry points.

Every Nerfstudio command imports this module, so nothing that it imports may be slow: no Numba, and no open_clip.
"""

from nerfstudio.configs.base_config import ViewerConfig
from nerfstudio.data.dataparsers.nerfstudio_dataparser import NerfstudioDataParserConfig
from nerfstudio.engine.optimizers import AdamOptimizerConfig
from nerfstudio.plugins.types import MethodSpecification

from method_configs.config import SplatNavModelConfig, SplatNavPipelineConfig
from method_configs.datamanager import SplatNavDatamanagerConfig
from method_configs.nerfstudio_versions import UndecidedMachine
from method_configs.optimizer import Adam
from method_configs.schedule import FULL_RUN, DecayConfig
from method_configs.trainer import SplatNavTrainerConfig

__all__ = ["splatnav", "splatnav_sparse"]


def _group(rate: float, decay: DecayConfig | None = None) -> dict[str, object]:
    return {"optimizer": AdamOptimizerConfig(_target=Adam, lr=rate, eps=1e-15), "scheduler": decay}


def _method(name: str, model: SplatNavModelConfig) -> SplatNavTrainerConfig:
    parser = NerfstudioDataParserConfig(load_3D_points=True)
    config = SplatNavTrainerConfig(
        method_name=name,
        max_num_iterations=FULL_RUN,
        steps_per_eval_batch=0,
        steps_per_eval_image=100,
        steps_per_eval_all_images=1000,
        steps_per_save=1000,
        pipeline=SplatNavPipelineConfig(
            datamanager=SplatNavDatamanagerConfig(dataparser=parser, cache_images_type="uint8"), model=model
        ),
        optimizers={
            "means": _group(1.6e-4, DecayConfig(lr_final=1.6e-6)),
            "features_dc": _group(2.5e-3),
            "features_rest": _group(2.5e-3 / 20),
            "opacities": _group(5e-2),
            "scales": _group(5e-3),
            "quats": _group(1e-3),
            "codes": _group(3e-2, DecayConfig(lr_final=3e-3)),
            "camera_opt": _group(1e-4, DecayConfig(lr_final=5e-7, lr_pre_warmup=0)),
            "bilateral_grid": _group(2e-3, DecayConfig(lr_final=1e-4, lr_pre_warmup=0)),
        },
        viewer=ViewerConfig(websocket_host="127.0.0.1"),
        vis="viewer",
    )
    config.machine = UndecidedMachine()  # Afterwards, so that only the copy made from the command line decides.
    return config


splatnav = MethodSpecification(
    _method("splatnav", SplatNavModelConfig()),
    description="Splatfacto with a language code on each Gaussian, for Splat-Nav. Trains with or without CUDA.",
)
splatnav_sparse = MethodSpecification(
    _method("splatnav-sparse", SplatNavModelConfig(opacity_penalty=0.02)),
    description="splatnav with an L1 penalty on opacity, for a map of fewer Gaussians.",
)
