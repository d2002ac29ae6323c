"""Points to start the Gaussians at, for datasets that name none. They train far better than random ones."""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from nerfstudio.data.utils import colmap_parsing_utils as colmap
from scipy.spatial.transform import Rotation

from method_configs.dataset_layout import find_colmap
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.survey.sparse import Points


def colmap_points(data: Path, views: Sequence[TrainingView]) -> Points | None:
    """The points of a COLMAP model in ``data``, if some similarity takes its cameras to those of ``views``."""
    if (place := find_colmap(data)) is None:
        return None
    kind, suffix = ("binary", "bin") if (data / place / "cameras.bin").is_file() else ("text", "txt")
    try:
        images = getattr(colmap, f"read_images_{kind}")(data / place / f"images.{suffix}")
        points = getattr(colmap, f"read_points3D_{kind}")(data / place / f"points3D.{suffix}").values()
    except (OSError, ValueError, IndexError, struct.error):
        return None
    by_name = {Path(image.name).stem: image for image in images.values()}
    pairs = [(view, by_name[view.photo.stem]) for view in views if view.photo and view.photo.stem in by_name]
    if len(pairs) < 3 or not points:
        return None
    ours = np.array([view.T_map_camera for view, _ in pairs])
    R_camera_colmap = np.array([image.qvec2rotmat() for _, image in pairs])
    centres = -np.einsum("nji,nj->ni", R_camera_colmap, [image.tvec for _, image in pairs])
    # The rotation comes from the cameras' axes: their positions would not fix it if they lay along a line.
    rotation = Rotation.from_matrix(ours[:, :3, :3] @ R_camera_colmap).mean().as_matrix()
    origin, colmap_origin = ours[:, :3, 3].mean(axis=0), centres.mean(axis=0)
    target, source = ours[:, :3, 3] - origin, (centres - colmap_origin) @ rotation.T
    scale = np.linalg.norm(target) / np.linalg.norm(source)
    if not np.linalg.norm(scale * source - target) < 0.05 * np.linalg.norm(target):
        return None
    positions = scale * (np.array([point.xyz for point in points]) - colmap_origin) @ rotation.T + origin
    return positions, np.array([point.rgb for point in points], np.uint8)
