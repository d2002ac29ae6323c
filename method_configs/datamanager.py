"""Whole photos for training, from any folder that `dataset_layout` recognizes. The dataset is only ever read."""

import copy
import math
import struct
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from nerfstudio.cameras.cameras import Cameras, CameraType
from nerfstudio.data.datamanagers.full_images_datamanager import FullImageDatamanager, FullImageDatamanagerConfig
from nerfstudio.data.datasets.base_dataset import InputDataset
from PIL import Image

from method_configs.dataset_layout import PHOTO_PARSERS, find_parser, smaller_copies
from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.images import open_image

_LONGEST_SIDE = 1600
_LENSES = {kind.value for kind in (CameraType.PERSPECTIVE, CameraType.FISHEYE, CameraType.FISHEYE624)}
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
    """Photos at the size of their cameras, whatever size they are stored at."""

    cameras: Cameras

    def __init__(self, dataparser_outputs: Any, scale_factor: float) -> None:
        super().__init__(dataparser_outputs, scale_factor)
        self.raw_cameras = self.cameras
        """As the photos were taken. Nerfstudio changes ``cameras`` when it undistorts them."""
        self.cameras = copy.deepcopy(self.cameras)

    def get_numpy_image(self, image_idx: int) -> Array:
        path = self.image_filenames[image_idx]
        width, height = int(self.raw_cameras.width[image_idx]), int(self.raw_cameras.height[image_idx])
        with open_image(path, str(path)) as photo:
            scale = max(width, height) / max(photo.size)
            if max(abs(photo.width * scale - width), abs(photo.height * scale - height)) > 1.5 * max(scale, 1):
                raise InputError(
                    f"{path} is {photo.width} x {photo.height} pixels, unlike its camera ({width} x {height})."
                    " Use the photos that the poses were made from, neither turned nor cropped."
                )
            pixels = photo.convert("RGBA" if photo.has_transparency_data else "RGB")
            return np.array(
                pixels.resize((width, height), Image.Resampling.BOX if scale < 0.6 else Image.Resampling.BILINEAR)
            )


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
        return Photos(replace(outputs, image_filenames=files), self.config.camera_res_scale_factor / self._downscale)


def _check_cameras(cameras: Cameras) -> None:
    if not cameras.camera_to_worlds.isfinite().all():
        raise ValueError("its camera poses are not finite, or all in one place")
    sizes = torch.cat([cameras.fx, cameras.fy, cameras.width, cameras.height])
    if not (sizes.isfinite() & (sizes > 0)).all():
        raise ValueError("its focal lengths and image sizes are not all positive")
    if not set(cameras.camera_type.flatten().tolist()) <= _LENSES:
        raise ValueError("only perspective and fisheye cameras can be trained on")
