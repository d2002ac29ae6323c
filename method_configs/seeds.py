"""Points to start the Gaussians at, for datasets that name none. They train far better than random ones."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.errors import InputError
from splatnav_ns.maps.datasets.colmap import find_model
from splatnav_ns.maps.datasets.colmap_files import model_file, read_images, read_points
from splatnav_ns.maps.datasets.dataset import Points
from splatnav_ns.maps.views import TrainingView


def colmap_points(data: Path, views: Sequence[TrainingView]) -> Points | None:
    """The points of a COLMAP model in ``data``, if some similarity takes its cameras to those of ``views``."""
    if (model := find_model(data)) is None:
        return None
    try:
        images, (positions, colors) = (
            read_images(model_file(model, "images")),
            read_points(model_file(model, "points3D")),
        )
    except InputError:
        return None
    poses = {PureWindowsPath(image.name).stem: image.T_world_camera for image in images}  # It takes either slash.
    pairs = [(view.T_map_camera, poses[view.photo.stem]) for view in views if view.photo and view.photo.stem in poses]
    if len(pairs) < 3 or not len(positions):
        return None
    ours, theirs = np.swapaxes(pairs, 0, 1)
    centres = theirs[:, :3, 3]
    # The rotation comes from the cameras' axes: their positions would not fix it if they lay along a line.
    rotation = Rotation.from_matrix(ours[:, :3, :3] @ theirs[:, :3, :3].transpose(0, 2, 1)).mean().as_matrix()
    origin, colmap_origin = ours[:, :3, 3].mean(axis=0), centres.mean(axis=0)
    target, source = ours[:, :3, 3] - origin, (centres - colmap_origin) @ rotation.T
    scale = np.linalg.norm(target) / np.linalg.norm(source)
    if not np.linalg.norm(scale * source - target) < 0.05 * np.linalg.norm(target):
        return None
    return scale * (positions - colmap_origin) @ rotation.T + origin, colors
