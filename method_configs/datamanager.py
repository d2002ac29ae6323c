"""Whole photos for training, from any folder that `dataset_layout` recognizes. The dataset is only ever read."""

import copy
import math
import struct
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from nerfstudio.cameras.cameras import Cameras
from nerfstudio.data.datamanagers.full_images_datamanager import FullImageDatamanager, FullImageDatamanagerConfig
from nerfstudio.data.datasets.base_dataset import InputDataset

from method_configs.cameras import nerfstudio_cameras, training_views
from method_configs.dataset_layout import PHOTO_PARSERS, find_parser, smaller_copies
from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps.views import TrainingView

_LONGEST_SIDE = 1600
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


class Photos(InputDataset):
    """What the ``views`` read, with their ideal cameras, which leaves Nerfstudio nothing to undistort."""

    def __init__(self, outputs: Any, views: list[TrainingView]) -> None:
        cameras, files = nerfstudio_cameras(views), [view.photo for view in views]
        super().__init__(replace(outputs, cameras=cameras, image_filenames=files, mask_filenames=None))
        self.views = views
        self.raw_cameras = cameras
        self.mask_color = None

    def get_numpy_image(self, image_idx: int) -> Array:
        return self.views[image_idx].read_photo(alpha=True)

    def get_metadata(self, data: dict[str, Any]) -> dict[str, Any]:
        mask = self.views[data["image_idx"]].read_mask()
        return {} if mask.all() else {"mask": torch.from_numpy(mask)[..., None]}


class SplatNavDatamanager(FullImageDatamanager):
    """Nerfstudio's own, but for the choice of dataparser and the shrinking of photos, neither of which prompts."""

    def __init__(
        self, config: SplatNavDatamanagerConfig, device: Any = "cpu", test_mode: str = "val", **rest: Any
    ) -> None:
        parser = find_parser(config.dataparser, config.data)
        self._downscale: int | None = 1
        if isinstance(parser, PHOTO_PARSERS):
            self._downscale = parser.downscale_factor
            parser = replace(parser, downscale_factor=1, load_3D_points=parser.load_3D_points and test_mode == "val")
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

    def training_views(self) -> list[TrainingView]:
        """What the model trains on, in its frame, in the order of a batch's ``image_idx``."""
        return list(self.train_dataset.views)

    def create_train_dataset(self) -> Photos:
        return self._photos(self.train_dataparser_outputs)

    def create_eval_dataset(self) -> Photos:
        return self._photos(self.dataparser.get_dataparser_outputs(split=self.test_split))

    def _photos(self, outputs: Any) -> Photos:
        _check_cameras(outputs.cameras)
        if self._downscale is None:
            longest = int(torch.maximum(outputs.cameras.width, outputs.cameras.height).max())
            self._downscale = 2 ** max(math.ceil(math.log2(longest / _LONGEST_SIDE)), 0)
        files = smaller_copies(outputs.image_filenames, self.config.dataparser.data, self._downscale)
        masks = outputs.mask_filenames or [None] * len(files)
        depths = outputs.metadata.get("depth_filenames") or [None] * len(files)
        unit = outputs.metadata.get("depth_unit_scale_factor", 1e-3)
        scale = self.config.camera_res_scale_factor / self._downscale
        views = [
            replace(view, mask=mask, depth=depth, depth_unit=unit).scaled(scale)
            for view, mask, depth in zip(training_views(outputs.cameras, files), masks, depths, strict=True)
        ]
        return Photos(outputs, views)


def _check_cameras(cameras: Cameras) -> None:
    if not cameras.camera_to_worlds.isfinite().all():
        raise ValueError("its camera poses are not finite, or all in one place")
    sizes = torch.cat([cameras.fx, cameras.fy, cameras.width, cameras.height])
    if not (sizes.isfinite() & (sizes > 0)).all():
        raise ValueError("its focal lengths and image sizes are not all positive")
