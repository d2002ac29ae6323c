"""Where to look at a map from when nobody has said."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering.renderer import Renderer

_THUMBNAIL = PinholeCamera.from_fov(48, 36, 80)
_SAMPLE = 50_000


def middle(scene: GaussianMap) -> Array:
    """The centre (3,) of the box that holds most of the map."""
    return _box(scene).mean(axis=0)


def default_eye(scene: GaussianMap, device: str = "auto") -> Array:
    """A place (3,) from which to face ``middle``: inside a map that surrounds a camera, and otherwise outside it."""
    low, high = _box(scene)
    centre, renderer = (low + high) / 2, Renderer(scene, device=device)
    radius = np.linalg.norm(high - low) / 2 + 3 * np.median(scene.scales.max(axis=1))
    angles = np.arange(8) * np.pi / 4
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(8)]) * np.maximum(high - low, 1e-3 * radius)
    best, farthest = centre + radius * np.array([1.0, -2.0, 1.0]), 0.1 * radius
    for eye in centre + np.concatenate([0.15 * ring, 0.3 * ring]):
        view = renderer.render(_THUMBNAIL, look_at(eye, centre))
        # From within a solid object the nearest things are very near; from beside one, most of the view is empty.
        room = np.quantile(view.depth * (view.alpha > 0.5), 0.25)
        if room > farthest:
            best, farthest = eye, room
    return best


def _box(scene: GaussianMap) -> Array:
    return np.quantile(scene.means[:: len(scene) // _SAMPLE + 1].astype(np.float64), (0.05, 0.95), axis=0)
