"""Whole photos for training, from any folder that `dataset_layout` recognizes. The dataset is only ever read."""

import copy
import struct
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import torch
from nerfstudio.data.datamanagers.full_images_datamanager import FullImageDatamanager, FullImageDatamanagerConfig
from nerfstudio.data.datasets.base_dataset import InputDataset

from method_configs.cameras import nerfstudio_cameras, parsed_views
from method_configs.dataparser import PhotoParser, ViewOutputs
from method_configs.dataset_files import require_trainable, with_usable_depth
from method_configs.dataset_layout import PHOTO_PARSERS, find_parser
from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, require_positive
from splatnav_ns.maps.views import TrainingView

_PARSER_ERRORS = (
    ArithmeticError,
    AssertionError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    struct.error,
)


@dataclass
class SplatNavDatamanagerConfig(FullImageDatamanagerConfig):
    """Reads a transforms.json or a COLMAP model, and shrinks the photos in memory if no smaller copies exist."""

    _target: type = field(default_factory=lambda: SplatNavDatamanager)
    version: ClassVar[int] = 1
    """What a config.yml without a version has. Its run used Nerfstudio's parsers, and the first COLMAP model."""

    def __post_init__(self) -> None:
        self.__dict__["version"] = 2


class Photos(InputDataset):
    """What the ``views`` read, with their ideal cameras, which leaves Nerfstudio nothing to undistort."""

    def __init__(self, outputs: Any, views: list[TrainingView]) -> None:
        cameras, files = nerfstudio_cameras(views), [view.photo for view in views]
        super().__init__(replace(outputs, cameras=cameras, image_filenames=files, mask_filenames=None))
        self.views = views
        self.mask_color = None

    def get_numpy_image(self, image_idx: int) -> Array:
        return self.views[image_idx].read_photo(alpha=True)

    def get_metadata(self, data: dict[str, Any]) -> dict[str, Any]:
        mask = self.views[data["image_idx"]].read_mask()
        return {} if mask.all() else {"mask": torch.from_numpy(mask)[..., None]}


class SplatNavDatamanager(FullImageDatamanager):
    """Nerfstudio's own, but for how the dataset is read. For training, it finds every fault before the first step."""

    def __init__(
        self, config: SplatNavDatamanagerConfig, device: Any = "cpu", test_mode: str = "val", **rest: Any
    ) -> None:
        self._trains = test_mode == "val"
        require_positive("--pipeline.datamanager.camera-res-scale-factor", config.camera_res_scale_factor)
        parser = find_parser(config.dataparser, config.data, largest_model=config.version > 1)
        if isinstance(parser, PHOTO_PARSERS):
            target = partial(PhotoParser, version=config.version)
            parser = replace(parser, _target=target, load_3D_points=parser.load_3D_points and self._trains)
        config = copy.copy(config)
        config.dataparser = parser
        try:
            super().__init__(config, device, test_mode, **rest)
        except _PARSER_ERRORS as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else " ".join(str(error).split())[:300]
            raise InputError(f"Cannot read the dataset {parser.data} ({cause}). Repair it or make it again.") from error
        if torch.device(device).type == "cpu":
            # "gpu" means "on the model's device". "cpu" would pin the memory, which takes CUDA.
            self.config.cache_images = "gpu"
        if self._trains:
            require_trainable(self.train_dataset.views + self.eval_dataset.views)
            _ = self.cached_eval  # Nerfstudio would first read these photos at its first evaluation.

    def training_views(self) -> list[TrainingView]:
        """What the model trains on, in its frame, in the order of a batch's ``image_idx``."""
        return list(self.train_dataset.views)

    def create_train_dataset(self) -> Photos:
        outputs = self.train_dataparser_outputs
        if not self._trains:
            return Photos(outputs, self._views(outputs))
        if isinstance(self.dataparser, PhotoParser):
            self.dataparser.report()
        return Photos(outputs, with_usable_depth(self._views(outputs)))

    def create_eval_dataset(self) -> Photos:
        outputs = self.dataparser.get_dataparser_outputs(split=self.test_split)
        return Photos(outputs, self._views(outputs) or self.train_dataset.views[:1])

    def _views(self, outputs: Any) -> list[TrainingView]:
        views = outputs.views if isinstance(outputs, ViewOutputs) else parsed_views(outputs)
        return [view.scaled(self.config.camera_res_scale_factor) for view in views]
