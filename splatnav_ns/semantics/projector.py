"""Where points of the map show in many views at once, and the overlap of boxes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.rendering import Renderer

_DEPTH_SIDE = 96
_DEPTH_SLACK = 0.1
"""A share of the distance. Rendered depth is no better, and least so on plain surfaces."""
_ALL = slice(None)


@dataclass(frozen=True)
class Projector:
    """V views. Places in an image are shares of its width and height."""

    matrices: Array
    """(V, 3, 4) from the map to homogeneous places."""
    depths: Array
    """(V, side, side) along each camera's z axis; infinite where nothing is drawn."""

    @classmethod
    def from_views(cls, renderer: Renderer, views: Sequence[tuple[PinholeCamera, Array]]) -> "Projector":
        """From cameras and their `T_map_camera`."""
        renders = (renderer.render(camera.resized(_DEPTH_SIDE, _DEPTH_SIDE), pose) for camera, pose in views)
        depths = [np.where(render.alpha > 0.5, render.depth, np.inf) for render in renders]
        matrices = [camera.resized(1, 1).K @ invert(pose)[:3] for camera, pose in views]
        return cls(np.array(matrices, np.float32), np.array(depths, np.float32))

    def project(self, points: Array, views: Array | slice = _ALL) -> tuple[Array, Array]:
        """The places (V, 2, S) of one thing's `points` (S, 3), and (V, S) whether nothing else hides them there."""
        matrices = self.matrices[views]
        projected = matrices[..., :3] @ points.T + matrices[..., 3:]
        depths = projected[:, 2]
        places = projected[:, :2] / np.maximum(depths, 1e-9)[:, None]
        in_frame = (depths > 0) & ((places >= 0) & (places < 1)).all(axis=1)
        columns, rows = (places.clip(0, 1) * (_DEPTH_SIDE - 1e-3)).astype(np.intp).transpose(1, 0, 2)
        surfaces = self.depths[np.arange(len(self.depths))[views, None], rows, columns]
        own_depth = np.linalg.norm(points.std(axis=0))
        return places, in_frame & (depths * (1 - _DEPTH_SLACK) - own_depth < surfaces)

    def outlines(self, points: Array, views: Array | slice = _ALL) -> tuple[Array, Array]:
        """The box (V, 4) around what each view shows of `points`, and the share (V,) of them that it shows."""
        places, shown = self.project(points, views)
        low = np.where(shown[:, None], places, 1).min(axis=2)
        high = np.where(shown[:, None], places, 0).max(axis=2)
        return np.concatenate([low, high], axis=1), shown.mean(axis=1)


def overlap(boxes: Array, others: Array) -> Array:
    """The intersection over the union of boxes (..., 2 N) in N dimensions, lowest corner first. They broadcast."""
    shared = volume(intersection(boxes, others))
    return shared / np.maximum(volume(boxes) + volume(others) - shared, 1e-30)


def intersection(boxes: Array, others: Array) -> Array:
    half = boxes.shape[-1] // 2
    low, high = np.maximum(boxes[..., :half], others[..., :half]), np.minimum(boxes[..., half:], others[..., half:])
    return np.concatenate([low, high], axis=-1)


def volume(boxes: Array) -> Array:
    half = boxes.shape[-1] // 2
    return reduce(np.multiply, (np.maximum(boxes[..., half + axis] - boxes[..., axis], 0) for axis in range(half)))
