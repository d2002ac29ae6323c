"""Gets the model ready to train, from points to start at to the photos' language features."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from nerfstudio.pipelines.base_pipeline import VanillaPipeline

from method_configs.cameras import training_views
from method_configs.config import SplatNavPipelineConfig
from method_configs.seeds import Points, colmap_points, triangulated_points
from splatnav_ns.errors import InputError
from splatnav_ns.maps.run_extras import save_run_decoder, save_run_views
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.rendering.device import choose_device
from splatnav_ns.terminal import say, warn
from viewer_panels.hosts.nerfstudio import NavigationPanels

_FEWEST_SEEDS = 50


class SplatNavPipeline(VanillaPipeline):
    """In the test modes it reads neither photos nor CLIP: the checkpoint that follows has all that it needs."""

    def __init__(self, config: SplatNavPipelineConfig, device: Any, test_mode: str = "val", **rest: Any) -> None:
        if rest.get("world_size", 1) > 1:
            raise InputError("Gaussian splatting trains on one device. Leave out --machine.num-devices.")
        usable = torch.device(device).type == "cuda" and choose_device() == "cuda"
        super().__init__(config, device if usable else "cpu", test_mode, **rest)
        self.navigation_panels = NavigationPanels(self._views)
        if test_mode == "val":
            code_length = self._study_photos()
            self.model.start_from(None if config.model.random_init else self._seeds(), code_length)

    def save_run_extras(self, run: Path) -> None:
        """Write what makes the folder ``run`` a whole map without its dataset."""
        save_run_views(run, self._views())
        if self.model.language:
            save_run_decoder(run, self.model.language.decoder)

    def _views(self) -> list[TrainingView]:
        photos = self.datamanager.train_dataset
        return training_views(photos.raw_cameras, photos.image_filenames)

    def _study_photos(self) -> int:
        """Load the photos and their language features, and return the length of a code."""
        language = self.model.language
        if language:
            try:
                language.open_encoder()
            except InputError as error:
                raise InputError(f"{error} Or train without language: --pipeline.model.semantics False.") from error
        images = [entry["image"][..., :3] for entry in self.datamanager.cached_train]
        pixels = (image if image.dtype == torch.uint8 else (image * 255).round().byte() for image in images)
        return language.study((image.cpu().numpy() for image in pixels), len(images)) if language else 0

    def _seeds(self) -> Points | None:
        metadata = self.datamanager.train_dataparser_outputs.metadata
        data = self.datamanager.get_datapath()
        sources = {
            "the dataset's points": lambda: _given_points(metadata),
            "the COLMAP model beside the poses": lambda: colmap_points(
                data.parent if data.is_file() else data, self._views()
            ),
            "features that the photos share": lambda: triangulated_points(self._views()),
        }
        for source, find in sources.items():
            if (points := find()) is not None and len(points[0]) >= _FEWEST_SEEDS:
                say(f"Starting from {len(points[0]):,} Gaussians at {source}.")
                return points
        warn("The photos share too few features to start from, so the Gaussians start at random. Check the poses.")
        return None


def _given_points(metadata: dict[str, Any]) -> Points | None:
    if "points3D_xyz" not in metadata:
        return None
    positions, colors = metadata["points3D_xyz"].numpy(), metadata["points3D_rgb"].numpy()
    finite = np.isfinite(positions).all(axis=1)
    return positions[finite], colors[finite] if len(colors) else np.full((finite.sum(), 3), 128, np.uint8)
