"""Stands in for Nerfstudio's two parsers of users' photos, with their settings, their splits and their frame.

Those refuse much that tools write, ignore some of the rest, and round poses to float32 before they centre them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from nerfstudio.cameras.camera_utils import auto_orient_and_center_poses
from nerfstudio.data.dataparsers.base_dataparser import DataParser, DataparserOutputs
from nerfstudio.data.dataparsers.colmap_dataparser import ColmapDataParserConfig
from nerfstudio.data.scene_box import SceneBox
from nerfstudio.data.utils import dataparsers_utils as splitting

from method_configs.cameras import nerfstudio_cameras
from method_configs.dataset_files import report_missing_photos, report_unused, with_common_bits, with_smaller_copies
from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import (
    T_OPENGL_OPENCV,
    make_transform,
    split_similarity,
    transform_points,
    transform_pose,
)
from splatnav_ns.maps.datasets.colmap import read_colmap
from splatnav_ns.maps.datasets.dataset import Dataset, pinhole_views
from splatnav_ns.maps.datasets.paths import is_file
from splatnav_ns.maps.datasets.transforms import read_transforms
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import say

_LONGEST_SIDE = 1600
_R_NERFSTUDIO_COLMAP = ((1, 0, 0), (0, 0, 1), (0, -1, 0))
_FARTHEST_UNCENTRED = 1e4
"""In sizes of the scene. From there, float32 has steps of a thousandth of it."""


@dataclass
class ViewOutputs(DataparserOutputs):
    """Its ``dataparser_transform`` is float64, which coordinates on the Earth need."""

    views: list[TrainingView] = field(default_factory=list)

    def transform_poses_to_original_space(self, poses: Any, camera_convention: str = "opencv") -> Any:
        return super().transform_poses_to_original_space(poses.double(), camera_convention)


class PhotoParser(DataParser):
    """Takes the settings of either ``nerfstudio-data`` or ``colmap``, and reads the dataset once."""

    config: Any

    def __init__(self, config: Any, version: int) -> None:
        """``version`` is that of the datamanager's settings."""
        super().__init__(config)
        self._version = version
        self._is_colmap = isinstance(config, ColmapDataParserConfig)
        self._dataset = self._read()
        self._T_model_stored = self._choose_frame()

    def report(self) -> None:
        """Say what of the dataset is missing or left out."""
        report_missing_photos(self._dataset.source, self._views)
        if self._is_colmap:
            report_unused(self.config, self._dataset)

    def _generate_dataparser_outputs(self, split: str = "train", **_: Any) -> ViewOutputs:
        views = [face for view in self._split(split) for face in pinhole_views(view)]
        views = [view.scaled(1 / self._downscale) for view in views]
        T_model_dataset = self._T_model_stored @ self._dataset.T_stored_dataset
        scale = split_similarity(T_model_dataset)[0]
        points = self._dataset.read_points() if self.config.load_3D_points and split == "train" else None
        metadata = {}
        if points is not None and len(points[0]):
            metadata["points3D_xyz"] = torch.from_numpy(transform_points(self._T_model_stored, points[0])).float()
            metadata["points3D_rgb"] = torch.from_numpy(points[1])
        return ViewOutputs(
            image_filenames=[view.photo for view in views],
            cameras=nerfstudio_cameras(views),
            scene_box=SceneBox(self.config.scene_scale * torch.tensor([[-1.0] * 3, [1.0] * 3])),
            metadata=metadata,
            dataparser_transform=torch.from_numpy(T_model_dataset[:3] / scale),
            dataparser_scale=scale,
            views=views,
        )

    def _read(self) -> Dataset:
        config = self.config
        if not self._is_colmap:
            return read_transforms(config.data, depth_unit=config.depth_unit_scale_factor)
        folders = {"images": config.images_path, "masks": config.masks_path, "depths": config.depths_path}
        return read_colmap(config.data, config.colmap_path, **folders, depth_unit=config.depth_unit_scale_factor)

    def _choose_frame(self) -> Array:
        """``T_model_stored``. Every listed pose counts, so that the frame does not move if a photo goes missing."""
        config = self.config
        turned = self._is_colmap and config.assume_colmap_world_coordinate_convention
        T_turned_stored = make_transform(_R_NERFSTUDIO_COLMAP if turned else None)
        poses = T_turned_stored @ np.array([view.T_map_camera for view in self._dataset.views]) @ T_OPENGL_OPENCV
        centre = poses[:, :3, 3].mean(axis=0)
        size = np.abs(poses[:, :3, 3] - centre).max()
        if not 1e-14 * np.abs(centre).max() < size < 1e30:
            raise InputError(f"The cameras of {self._dataset.source} are all in one place. Move between the photos.")
        if np.abs(centre).max() < _FARTHEST_UNCENTRED * size:
            centre = np.zeros(3)  # Nerfstudio then gets the same numbers as from its own parser.
        elif config.center_method == "none":
            say("The poses are too far from the origin for float32, so they are centred. --frame dataset undoes that.")
        poses[:, :3, 3] -= centre
        method = self._dataset.orientation_method or config.orientation_method
        oriented, rough = auto_orient_and_center_poses(torch.from_numpy(poses).float(), method, config.center_method)
        if not rough.isfinite().all():
            raise InputError(f"No frame fits the poses of {self._dataset.source}. Try --orientation-method none.")
        if self._version == 1 and method == "pca":
            # Nerfstudio may record a flip that it does not give the poses, and such a run was trained on those.
            rough = oriented[0, :3].double() @ torch.from_numpy(poses[0]).inverse()
        # Rounded to float32, a rotation is off by half a metre at the radius of the Earth.
        left, _, right = np.linalg.svd(rough[:, :3].double().numpy())
        T_model_centred = make_transform(left @ right, rough[:, 3].numpy())
        reach = float(oriented[:, :3, 3].abs().max()) if config.auto_scale_poses else 1.0
        T_model_centred[:3] *= config.scale_factor / reach
        return T_model_centred @ make_transform(translation=-centre) @ T_turned_stored

    @cached_property
    def _downscale(self) -> float:
        if self.config.downscale_factor is not None:
            return float(self.config.downscale_factor)
        cameras = [pinhole_views(view)[0].camera for view in self._dataset.views]
        longest = max(max(camera.width, camera.height) for camera in cameras)
        return 2.0 ** max(math.ceil(math.log2(longest / _LONGEST_SIDE)), 0)

    @cached_property
    def _views(self) -> list[TrainingView]:
        """One for each listed photo, in the model's frame."""
        folder = self.config.data.parent if self.config.data.is_file() else self.config.data
        views = with_common_bits([with_smaller_copies(view, folder, self._downscale) for view in self._dataset.views])
        return [replace(view, T_map_camera=transform_pose(self._T_model_stored, view.T_map_camera)) for view in views]

    def _split(self, split: str) -> list[TrainingView]:
        train, held_out = self._listed_split(split) if self._dataset.splits else self._chosen_split()
        # A viewer needs the cameras even when all the photos are gone.
        present = {index for index, view in enumerate(self._views) if is_file(view.photo)} or set(train) | set(held_out)
        train, held_out = ([index for index in indices if index in present] for indices in (train, held_out))
        if not train:
            raise InputError(f"No photo of {self._dataset.source} is left to train on. Give --eval-mode all.")
        # Nerfstudio evaluates during training, and needs a photo for that.
        return [self._views[index] for index in (train if split == "train" else held_out or train[:1])]

    def _listed_split(self, split: str) -> tuple[Sequence[int], Sequence[int]]:
        lists, photos = self._dataset.splits, [view.photo for view in self._dataset.views]
        others = [lists[name] for name in (split, "val", "test") if name in lists and name != "train"]
        train = lists.get("train", set(photos).difference(*others))
        held_out = others[0] if others else set(photos) - train
        first, second = ([i for i, photo in enumerate(photos) if photo in chosen] for chosen in (train, held_out))
        return first, second

    def _chosen_split(self) -> tuple[Sequence[int], Sequence[int]]:
        config, photos = self.config, [view.photo for view in self._dataset.views]
        settings = {"fraction": [config.train_split_fraction], "interval": [config.eval_interval]}
        return getattr(splitting, f"get_train_eval_split_{config.eval_mode}")(
            photos, *settings.get(config.eval_mode, [])
        )
