"""The smallest ellipsoid around a mesh or a point cloud."""

from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError

_MESH_SUFFIXES = (".glb", ".gltf", ".obj", ".off", ".ply", ".stl", ".xyz")


def enclosing_ellipsoid(points: ArrayLike) -> tuple[Array, Array, Array]:
    """The centre (3,), the rotation (3, 3) and the semi-axes (3,) of the least ellipsoid around `points` (N, 3).

    It holds every point, and its volume is within about 0.1% of the least.
    """
    from scipy.spatial import ConvexHull, QhullError

    cloud = np.asarray(points, dtype=np.float64)
    if cloud.ndim != 2 or cloud.shape[1] != 3 or not np.isfinite(cloud).all():
        raise InputError("The robot's points are not usable. Give finite numbers in the shape (N, 3).")
    try:
        hull = cloud[ConvexHull(cloud).vertices]
    except (QhullError, ValueError) as error:
        raise InputError("The robot's points enclose no volume. Give four or more that are not in a plane.") from error
    weights = _dual_weights(hull - hull.mean(axis=0))
    centre = weights @ hull
    variances, rotation = np.linalg.eigh((hull - centre).T * weights @ (hull - centre))
    rotation[:, 0] *= np.sign(np.linalg.det(rotation))
    reach = np.linalg.norm((cloud - centre) @ rotation / np.sqrt(variances), axis=1).max()
    return centre, rotation, np.sqrt(variances) * reach * (1 + 1e-12)


def _dual_weights(points: Array) -> Array:
    """Khachiyan's ascent on the dual of the log-determinant program, with Wolfe's away steps."""
    lifted = np.column_stack([points / np.abs(points).max(), np.ones(len(points))])
    weights = np.full(len(points), 1 / len(points))
    for _ in range(20_000):
        levels = (lifted @ np.linalg.inv(lifted.T * weights @ lifted) * lifted).sum(axis=1)
        outermost, innermost = levels.argmax(), np.where(weights > 1e-15, levels, np.inf).argmin()
        if levels[outermost] < 4.002:
            break
        chosen = outermost if levels[outermost] - 4 > 4 - levels[innermost] else innermost
        step = max((levels[chosen] - 4) / (4 * max(levels[chosen] - 1, 1e-12)), weights[chosen] / (weights[chosen] - 1))
        weights *= 1 - step
        weights[chosen] += step
    return weights


def read_points(path: Path) -> Array:
    """The vertices, shape (N, 3), of every mesh and point cloud in a file."""
    if path.suffix.lower() not in _MESH_SUFFIXES:
        raise InputError(f"{path} is not a known kind of mesh. Give one of: {', '.join(_MESH_SUFFIXES)}.")
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    import trimesh

    try:
        loaded = trimesh.load(path, process=False, skip_materials=True)
        pieces = loaded.dump() if isinstance(loaded, trimesh.Scene) else [loaded]
        return np.vstack([piece.vertices for piece in pieces]).astype(np.float64)
    except Exception as error:  # Each of trimesh's readers fails in its own way.
        raise InputError(f"Cannot read points from {path} ({error!r}). Export the mesh again.") from error
