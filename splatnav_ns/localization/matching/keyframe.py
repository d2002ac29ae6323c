"""A rendering of the map whose pixels can be lifted back to map points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.rendering import Renderer, Rendering

_MIN_ALPHA = 0.8
_MAX_DEPTH_STEP = 0.1
"""Largest change of depth across 5 x 5 pixels, as a share of the depth, on a single surface."""


@dataclass(frozen=True)
class Keyframe:
    """What the map looks like from one pose."""

    camera: PinholeCamera
    T_map_camera: Array
    rendering: Rendering

    @classmethod
    def render(cls, renderer: Renderer, camera: PinholeCamera, T_map_camera: Array) -> Keyframe:
        """Render the map from `T_map_camera`."""
        return cls(camera, T_map_camera, renderer.render(camera, T_map_camera))

    @cached_property
    def image(self) -> Array:
        """(H, W, 3) uint8."""
        return self.rendering.image

    @cached_property
    def solid(self) -> Array:
        """(H, W) bool: where depth belongs to one surface.

        On a depth edge or under thin alpha, the rendered depth is a blend that lies in mid-air.
        """
        depth = np.ascontiguousarray(self.rendering.depth, dtype=np.float32)
        step = cv2.morphologyEx(depth, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))
        return (self.rendering.alpha > _MIN_ALPHA) & (step < _MAX_DEPTH_STEP * depth)

    def lift(self, pixels: Array) -> tuple[Array, Array]:
        """Map points (N, 3) under `pixels` (N, 2), and which of them (N,) can be trusted."""
        camera = self.camera
        columns = np.clip(pixels[:, 0].astype(int), 0, camera.width - 1)
        rows = np.clip(pixels[:, 1].astype(int), 0, camera.height - 1)
        rays = np.ones((len(pixels), 3))
        rays[:, :2] = (pixels - (camera.cx, camera.cy)) / (camera.fx, camera.fy)
        local = rays * self.rendering.depth[rows, columns, None]
        points = local @ self.T_map_camera[:3, :3].T + self.T_map_camera[:3, 3]
        return points, self.solid[rows, columns]
