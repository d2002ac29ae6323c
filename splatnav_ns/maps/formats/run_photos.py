"""The cameras of a stock splatfacto run, which does not store them: from its dataset, if that can still be found."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.transforms import split_similarity, transform_pose
from splatnav_ns.maps.datasets.colmap import read_colmap
from splatnav_ns.maps.datasets.dataset import Dataset, pinhole_views
from splatnav_ns.maps.datasets.transforms import find_transforms, read_transforms
from splatnav_ns.maps.formats.run_config import RunConfig
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.terminal import warn


def find_dataset_views(run: Path, config: RunConfig, T_model_dataset: Array) -> tuple[TrainingView, ...]:
    """The dataset's views in the frame of the model, or none. A map works without them."""
    try:
        dataset = _find_dataset(run, config)
    except (InputError, OSError, ValueError) as error:
        warn(f"The run's cameras cannot be read, so rendered views stand in for its photos. {error}")
        return ()
    if dataset is None:
        return ()
    T_model_stored = T_model_dataset @ np.linalg.inv(dataset.T_stored_dataset)
    if not config.method.startswith("splatnav"):
        # Nerfstudio records its own shift as if it had come before the dataset's applied_scale, and not after.
        T_model_stored[:3, 3] /= split_similarity(dataset.T_stored_dataset)[0]
    return tuple(
        replace(view, T_map_camera=transform_pose(T_model_stored, view.T_map_camera))
        for photo in dataset.views
        for view in pinhole_views(photo)
    )


def _find_dataset(run: Path, config: RunConfig) -> Dataset | None:
    if config.data is None:
        return None
    # Training was most likely started in a folder above the run.
    for data in (start / config.data for start in (*run.resolve().parents, Path.cwd())):
        if config.colmap_folder is None and find_transforms(data):
            return read_transforms(data, depth_unit=config.depth_unit)
        if config.colmap_folder is not None and (data / config.colmap_folder).is_dir():
            return read_colmap(
                data,
                config.colmap_folder,
                images=config.images_folder,
                masks=config.masks_folder,
                depths=config.depths_folder,
                depth_unit=config.depth_unit,
            )
    return None
