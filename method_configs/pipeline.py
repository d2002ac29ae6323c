"""Gets the model ready to train, from the survey of its photos to their language features, and completes the run."""

from pathlib import Path
from typing import Any

import numpy as np
from nerfstudio.pipelines.base_pipeline import VanillaPipeline

from method_configs.config import SplatNavPipelineConfig
from method_configs.geometry import Geometry
from method_configs.initialization import colmap_points
from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.localization import store_landmarks
from splatnav_ns.maps import load_map
from splatnav_ns.maps.level import level_run
from splatnav_ns.maps.run_extras import save_run_decoder, save_run_views
from splatnav_ns.maps.seen_file import write_seen
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.rendering.device import choose_device
from splatnav_ns.survey.sparse import Points
from splatnav_ns.survey.surfaces import surface_normals, surface_points
from splatnav_ns.survey.survey import Survey, survey_photos
from splatnav_ns.terminal import say, warn
from viewer_panels.hosts.nerfstudio import NavigationPanels

_FEWEST_SEEDS = 50
_ENOUGH_TO_LEVEL = 2000


class SplatNavPipeline(VanillaPipeline):
    """In the test modes it reads neither photos nor CLIP: the checkpoint that follows has all that it needs."""

    def __init__(self, config: SplatNavPipelineConfig, device: Any, test_mode: str = "val", **rest: Any) -> None:
        if rest.get("world_size", 1) > 1:
            raise InputError("Gaussian splatting trains on one device. Leave out --machine.num-devices.")
        # Our trainer has chosen. Nerfstudio's other tools only ask torch, and would take the CPU in silence.
        super().__init__(config, device if test_mode == "val" else choose_device(), test_mode, **rest)
        self.navigation_panels = NavigationPanels(self._views)
        if test_mode == "val":
            self._open_clip()
            _ = self.datamanager.cached_train  # A photo that cannot be read is reported before the survey, too.
            unit = self.datamanager.train_dataparser_outputs.dataparser_scale
            survey = survey_photos(self._views(), unit)
            self._seen, self.model.geometry = survey.carving.seen, Geometry(survey, unit)
            known, guessed = surface_points(survey, self._views())
            self._surface = known[0]
            code_length = self.model.language.study(self._views(), self._surface) if self.model.language else 0
            self.model.start_from(
                None if config.model.random_init else self._seeds(survey, known, guessed), code_length
            )

    def save_run_extras(self, run: Path) -> None:
        """Write what makes the folder ``run`` a whole map without its dataset."""
        save_run_views(run, self._views())
        if self.model.language:
            save_run_decoder(run, self.model.language.decoder)

    def save_seen_space(self, run: Path) -> None:
        """It comes from the photos alone, so it holds for any checkpoint."""
        write_seen(self._seen.transformed(np.linalg.inv(self.T_model_dataset)), run)

    def finish_run(self, run: Path) -> None:
        """Level the map and store its photos' landmarks, once its last checkpoint is saved."""
        if len(self._surface) < _ENOUGH_TO_LEVEL:
            level_run(run)
        else:
            points = transform_points(np.linalg.inv(self.T_model_dataset), self._surface)
            level_run(run, points, surface_normals(points))
        store_landmarks(load_map(run))
        self.navigation_panels.finish()

    def _views(self) -> list[TrainingView]:
        return self.datamanager.training_views()

    @property
    def T_model_dataset(self) -> Array:
        outputs, T_model_dataset = self.datamanager.train_dataparser_outputs, np.eye(4)
        T_model_dataset[:3] = outputs.dataparser_scale * np.array(outputs.dataparser_transform.tolist())[:3]
        return T_model_dataset

    def _open_clip(self) -> None:
        """Before the survey, so that missing weights cost no wait."""
        if self.model.language:
            try:
                self.model.language.open_encoder(self.model.device.type)
            except InputError as error:
                raise InputError(f"{error} Or train without language: --pipeline.model.semantics False.") from error

    def _seeds(self, survey: Survey, *surfaces: Points) -> Points | None:
        """The surfaces that the survey found, and any sparse points, which reach further and where it found none."""
        data = self.datamanager.get_datapath()
        metadata, views = self.datamanager.train_dataparser_outputs.metadata, self._views()
        source, sparse = "the dataset's points", _given_points(metadata)
        if sparse is None:
            source, sparse = (
                "the COLMAP model beside the poses",
                colmap_points(data.parent if data.is_file() else data, views),
            )
        if sparse is None:
            source, sparse = "features that the photos share", survey.features
        positions, colors = (np.concatenate(part) for part in zip(*filter(None, (sparse, *surfaces)), strict=True))
        if len(positions) < _FEWEST_SEEDS:
            warn("The photos share too few features to start from, so the Gaussians start at random. Check the poses.")
            return None
        say(f"Starting from {len(positions):,} Gaussians, on the surveyed surfaces and at {source}.")
        return positions, colors


def _given_points(metadata: dict[str, Any]) -> Points | None:
    if "points3D_xyz" not in metadata:
        return None
    positions, colors = metadata["points3D_xyz"].numpy(), metadata["points3D_rgb"].numpy()
    finite = np.isfinite(positions).all(axis=1)
    return positions[finite], colors[finite] if len(colors) else np.full((finite.sum(), 3), 128, np.uint8)
