"""The sparse point cloud that a transforms.json names."""

from pathlib import Path

import numpy as np
from plyfile import PlyData, PlyParseError

from splatnav_ns.maps.datasets.dataset import Points
from splatnav_ns.terminal import warn

_FLOAT32_REACH = 2**17
"""Beyond this many metres, float32 has steps of over a centimetre."""
_CHANNELS = ("red", "green", "blue")


def read_point_cloud(path: Path) -> Points | None:
    """The points in float64, or none, with a warning: training can start without them."""
    try:
        positions, colors = _read_ply(path) if path.suffix.lower() == ".ply" else _read_with_open3d(path)
    except (OSError, PlyParseError, LookupError, ValueError, TypeError, MemoryError, OverflowError) as error:
        warn(f"Cannot read the points in {path} ({error}), so they are not used.")
        return None
    finite = np.isfinite(positions).all(axis=1)
    if not finite.any():
        warn(f"{path} holds no points.")
        return None
    if positions.dtype == np.float32 and np.abs(np.median(positions[finite], axis=0)).max() > _FLOAT32_REACH:
        warn(f"The points in {path} are too far out for its 32-bit floats, so they are not used. Save them as doubles.")
        return None
    return positions[finite].astype(np.float64), colors[finite]


def _read_ply(path: Path) -> Points:
    vertices = PlyData.read(path)["vertex"].data
    positions = np.column_stack([vertices[axis] for axis in "xyz"])
    if not set(_CHANNELS) <= set(vertices.dtype.names):
        return positions, np.full(positions.shape, 128, np.uint8)
    colors = np.nan_to_num(np.column_stack([vertices[channel] for channel in _CHANNELS]).astype(np.float64))
    white = next((level for level in (1, 255) if colors.max(initial=0) <= level), 65535)
    return positions, np.rint(colors * (255 / white)).clip(0, 255).astype(np.uint8)


def _read_with_open3d(path: Path) -> Points:
    import open3d

    cloud = open3d.io.read_point_cloud(str(path))
    positions = np.asarray(cloud.points)
    colors = np.asarray(cloud.colors) if cloud.has_colors() else np.full(positions.shape, 0.5)
    return positions, np.rint(255 * colors).astype(np.uint8)
