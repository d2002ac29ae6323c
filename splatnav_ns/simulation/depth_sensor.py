"""What a small stereo camera would measure in a world of Gaussians and unmapped bodies."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.maps import GaussianMap
from splatnav_ns.simulation.settings import DepthSettings
from splatnav_ns.simulation.unmapped import Body

_SOLID_OPACITY = 0.3
_SKIN = 0.03
"""A Gaussian is solid to two sigma, so that a wall has no pinholes, but to no more than this (m) beyond one sigma."""
_PATCH = 6  # Pixels over which errors and dropouts go together.
_EDGE, _FLYING_SHARE = 0.2, 0.3
_SPECKLE_SHARE = 0.001


def solid_in(world: GaussianMap) -> Array:
    """The indices of the Gaussians that a ray does not pass through."""
    return np.flatnonzero(world.opacities >= min(_SOLID_OPACITY, float(world.opacities.max())))


def surfaces_of(world: GaussianMap) -> Obstacles:
    """What the rays end on."""
    solid = solid_in(world)
    scales = world.scales[solid]
    return Obstacles(world.means[solid], world.quats[solid], scales + np.minimum(scales, _SKIN))


class DepthSensor:
    """With range limits, noise that grows with the square of the range, dropouts, flying pixels and speckles."""

    def __init__(self, surfaces: Obstacles, settings: DepthSettings, seed: int) -> None:
        self._surfaces, self._settings, self._rng = surfaces, settings, np.random.default_rng([seed, 5])
        camera = settings.camera
        pixels = np.moveaxis(np.indices((camera.height, camera.width))[::-1], 0, -1) + 0.5
        rays = camera.unproject(pixels, np.ones(pixels.shape[:2]))
        self._lengths = np.linalg.norm(rays, axis=-1)
        self._rays = (rays / self._lengths[..., None]).reshape(-1, 3)

    def measure(self, T_map_body: Array, bodies: Sequence[Body] = ()) -> Array:
        """Shape (H, W), uint16: millimetres along the camera's z axis, and zero for no return."""
        settings, rng, shape = self._settings, self._rng, self._lengths.shape
        T_map_camera, (nearest, farthest) = T_map_body @ settings.T_body_camera, settings.range
        origin, directions = T_map_camera[:3, 3], self._rays @ T_map_camera[:3, :3].T
        ranges = self._surfaces.raycast(origin, directions, farthest)
        for body in bodies:
            ranges = np.minimum(ranges, body.ranges(origin, directions))
        returned = (ranges <= farthest).reshape(shape)
        depth = ranges.clip(max=farthest).reshape(shape) / self._lengths
        returned &= depth >= nearest

        beside = np.column_stack([depth[:, 1:], depth[:, -1]])
        flying = (np.abs(beside - depth) > _EDGE) & (rng.random(shape) < _FLYING_SHARE)
        depth = np.where(flying, depth + rng.random(shape) * (beside - depth), depth)
        depth += settings.noise * depth**2 * (self._patchy() + rng.standard_normal(shape)) / math.sqrt(2)
        depth = np.where(rng.random(shape) < _SPECKLE_SHARE, rng.uniform(nearest, farthest, shape), depth)
        holes = self._patchy()
        returned &= (holes <= np.quantile(holes, 1 - settings.dropout / 2)) & (
            rng.random(shape) >= settings.dropout / 2
        )
        return np.rint(1000 * depth * returned).clip(0, 65535).astype(np.uint16)

    def _patchy(self) -> Array:
        """Noise of about unit variance that changes little from one pixel to the next."""
        height, width = self._lengths.shape
        coarse = self._rng.standard_normal((height // _PATCH + 2, width // _PATCH + 2))
        return 1.5 * cv2.resize(coarse, (width, height), interpolation=cv2.INTER_LINEAR)
