"""What one view says of the distance to things."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import transform_points


@dataclass(frozen=True, eq=False)
class DepthMap:
    """Float32 images (H, W) of depth along the camera's z axis, from sure to unsure. Zero is no depth."""

    camera: PinholeCamera
    T_map_camera: Array
    pinned: Array
    """What was measured, or what texture fixes and other views confirm."""
    depth: Array
    """`pinned`, and the plain patches between that other views confirm."""
    at_least: Array
    """In the gaps of `depth`, a length that surely falls short of the surface."""
    guess: Array
    """`depth`, with the likeliest value in its gaps. This only ever shows space to be doubtful."""
    measured: bool = False
    """Whether `pinned` is from a sensor."""

    @classmethod
    def of(cls, camera: PinholeCamera, T_map_camera: Array, depth: Array, guess: Array) -> "DepthMap":
        """With all of `depth` pinned, and nothing but a guess elsewhere."""
        return cls(camera, T_map_camera, depth, depth, np.zeros_like(depth), np.where(depth > 0, depth, guess))

    def points(self, depth: Array) -> Array:
        """The point (H, W, 3) in the map of each pixel at `depth` (H, W)."""
        pixels = np.moveaxis(np.indices(depth.shape)[::-1], 0, -1) + 0.5
        return transform_points(self.T_map_camera, self.camera.unproject(pixels, depth))


def coarse_camera(camera: PinholeCamera, times: int = 1) -> PinholeCamera:
    """The camera of a view's depth map, or with `times` as many pixels along each side."""
    shrink = max(max(camera.width, camera.height) / 160, 2)
    return camera.resized(*(times * max(int(side / shrink), 4) for side in (camera.width, camera.height)))
