"""Motion blur and a rolling shutter, from one rendering with its depth."""

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.rendering import Rendering

EXPOSURE = 0.01
"""Seconds for which each row gathers light."""
READOUT = 0.02
"""Seconds from the top row's exposure to the bottom row's."""

_SAMPLES = 5
_NEAREST = 0.05  # m


def smear(view: Rendering, camera: PinholeCamera, velocity: Array, rates: Array) -> Array:
    """The (H, W, 3) image of a camera that moves at `velocity` (m/s) and turns at `rates` (rad/s) in its own axes.

    `view` is what it sees halfway through the exposure of its middle row. Nothing hidden there comes into sight.
    """
    u, v = np.meshgrid(np.arange(camera.width, dtype=np.float32), np.arange(camera.height, dtype=np.float32))
    x, y = (u + 0.5 - camera.cx) / camera.fx, (v + 0.5 - camera.cy) / camera.fy
    nearness = (view.depth > 0) / np.maximum(view.depth, _NEAREST)
    (vx, vy, vz), (wx, wy, wz) = velocity.tolist(), rates.tolist()
    flow_u = camera.fx * ((x * vz - vx) * nearness + x * y * wx - (1 + x * x) * wy + y * wz)
    flow_v = camera.fy * ((y * vz - vy) * nearness + (1 + y * y) * wx - x * y * wy - x * wz)
    row_time = READOUT * ((v + 0.5) / camera.height - 0.5)
    image = np.zeros_like(view.rgb)
    for sample in range(_SAMPLES):
        time = row_time + EXPOSURE * ((sample + 0.5) / _SAMPLES - 0.5)
        sources = (np.float32(pixel - time * flow) for pixel, flow in ((u, flow_u), (v, flow_v)))
        image += cv2.remap(view.rgb, *sources, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return image / _SAMPLES
