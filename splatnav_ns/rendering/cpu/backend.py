"""The renderer's back end on the CPU."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.rendering.cpu.blending import blend, lift
from splatnav_ns.rendering.cpu.harmonics import Harmonics
from splatnav_ns.rendering.cpu.projection import Gaussians, View, project
from splatnav_ns.rendering.cpu.rasterization import Rasterization
from splatnav_ns.rendering.cpu.tiling import Tiling, sort_into_tiles


class CpuBackend:
    """Draws fixed Gaussians with the Numba kernels. It keeps no state between calls."""

    def __init__(self, gaussians: Gaussians, sh: Array) -> None:
        self._gaussians = gaussians
        self._harmonics = Harmonics.up_to(sh[:, 0].copy(), sh[:, 1:].copy())

    def draw(self, view: View) -> tuple[Array, Array]:
        """Blended red, green, blue and depth (H, W, 4), and alpha (H, W)."""
        drawn = Rasterization.draw(self._gaussians, self._harmonics, view)
        return drawn.image, drawn.alpha

    def draw_features(self, view: View, features: Array) -> Array:
        tiling = self._tile(view)
        return blend(tiling, view, features.take(tiling.ids, axis=0))[0]

    def lift(self, view: View, image: Array) -> tuple[Array, Array]:
        """The Gaussians (V,) that may have a weight, and their weighted sums (V, C) of ``image``."""
        tiling = self._tile(view)
        return tiling.ids, lift(tiling, image)

    def pose_gradient(self, view: View, d_image: Array, d_alpha: Array) -> Array:
        """The pose's gradient (6,), given those of what ``draw`` returns."""
        drawn = Rasterization.draw(self._gaussians, self._harmonics, view)
        return drawn.backward(np.asarray(d_image, np.float32), np.asarray(d_alpha, np.float32)).pose

    def _tile(self, view: View) -> Tiling:
        return sort_into_tiles(*project(self._gaussians, view), view.tiles)
