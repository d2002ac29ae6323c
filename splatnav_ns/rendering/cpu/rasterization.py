"""One view of a set of Gaussians on the CPU: the forward pass, and the backward pass that goes with it."""

from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.rendering.cpu.blending import blend
from splatnav_ns.rendering.cpu.blending_gradient import ABS_X, ABS_Y, D_FEATURES, D_X, D_Y, blend_gradient
from splatnav_ns.rendering.cpu.harmonics import Harmonics, shade, shade_gradient
from splatnav_ns.rendering.cpu.projection import Gaussians, View, project
from splatnav_ns.rendering.cpu.projection_gradient import project_gradient
from splatnav_ns.rendering.cpu.tiling import Tiling, sort_into_tiles


@dataclass(frozen=True)
class Gradients:
    """The gradient of a loss in everything that a view depends on."""

    gaussians: Gaussians
    constant: Array
    """(N, 3), for ``Harmonics.constant``."""
    shown: Array
    """(S,), the Gaussians whose colour matters, in order."""
    rest: Array
    """(S, K - 1, 3), for their rows of ``Harmonics.rest``."""
    features: Array
    """(N, C), for the extra features."""
    pose: Array
    """(6,), for a small move of the camera along its own axes and then a small turn about them, in radians."""
    centres: Array
    """(V, 2), for the splats' positions in pixels."""
    centres_unsigned: Array
    """(V, 2), the same with each pixel's share counted as positive: gsplat's ``absgrad``."""


@dataclass(frozen=True)
class Rasterization:
    """A drawn view, with what its backward pass needs."""

    gaussians: Gaussians
    harmonics: Harmonics
    view: View
    tiling: Tiling
    features: Array
    """(V, 4 + C): each splat's red, green, blue, depth and extra features."""
    image: Array
    """(H, W, 4 + C): ``features`` blended over zeros. The depth is not yet divided by ``alpha``."""
    alpha: Array
    """(H, W)."""

    @classmethod
    def draw(
        cls, gaussians: Gaussians, harmonics: Harmonics, view: View, extra: Array | None = None
    ) -> "Rasterization":
        """Draw colour, depth and any ``extra`` features (N, C)."""
        splats, depths = project(gaussians, view)
        tiling = sort_into_tiles(splats, depths, view.tiles)
        features = shade(harmonics, gaussians.means, depths, tiling.ids, view.eye)
        if extra is not None and extra.shape[1]:
            features = np.concatenate([features, extra.take(tiling.ids, axis=0)], axis=1)
        return cls(gaussians, harmonics, view, tiling, features, *blend(tiling, view, features))

    def backward(self, d_image: Array, d_alpha: Array) -> Gradients:
        """Carry the gradients of ``image`` and ``alpha`` back to the Gaussians and the camera."""
        ids, view = self.tiling.ids, self.view
        d_splats = blend_gradient(self.tiling, self.features, self.image, self.alpha, d_image, d_alpha)
        d_features = d_splats[:, D_FEATURES : D_FEATURES + self.features.shape[1]]
        d_gaussians, d_turn = project_gradient(self.gaussians, view, ids, d_splats)
        d_constant, shown, d_rest = shade_gradient(
            self.harmonics, self.gaussians.means, ids, view.eye, self.features, d_features, d_gaussians.means
        )
        d_extra = np.zeros((len(d_constant), d_features.shape[1] - 4), np.float32)
        d_extra[ids] = d_features[:, 4:]
        # Moving the camera is moving every Gaussian the other way.
        d_move = -np.array(view.rotation) @ np.einsum("ij->j", d_gaussians.means.take(ids, axis=0), dtype=np.float64)
        return Gradients(
            d_gaussians,
            d_constant,
            shown,
            d_rest,
            features=d_extra,
            pose=np.concatenate([d_move, d_turn]),
            centres=d_splats[:, D_X : D_Y + 1],
            centres_unsigned=d_splats[:, ABS_X : ABS_Y + 1],
        )
