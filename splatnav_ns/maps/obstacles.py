"""A map's Gaussians as solid obstacles."""

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.obstacles import Ellipsoids, Obstacles
from splatnav_ns.geometry.transforms import quats_to_matrices
from splatnav_ns.maps import GaussianMap


def map_obstacles(
    scene: GaussianMap, sigma: ArrayLike = 1.0, min_opacity: float = 0.0, *, above: float | None = None
) -> Obstacles:
    """`map_ellipsoids`, with an index."""
    return Obstacles(*map_ellipsoids(scene, sigma, min_opacity, above=above))


def map_ellipsoids(scene: GaussianMap, sigma: ArrayLike, min_opacity: float, *, above: float | None) -> Ellipsoids:
    """The ellipsoids at `sigma` standard deviations, one number or shape (N,), of the Gaussians that are opaque enough.

    With `above`, an ellipsoid that lies wholly below that height (m) is left out.
    """
    sigmas = np.asarray(sigma, dtype=np.float64)
    if sigmas.shape not in ((), (len(scene.means),)):
        raise InputError(f"sigma has the shape {sigmas.shape}. Give one number, or {len(scene.means)}: one a Gaussian.")
    if (unusable := sigmas[~(np.isfinite(sigmas) & (sigmas > 0))]).size:
        raise InputError(f"sigma is {unusable[0]:g}. Give a finite number above zero.")
    if not 0 <= min_opacity <= 1:
        raise InputError(f"min_opacity is {min_opacity:g}. Give a number from 0 to 1.")
    semi_axes = scene.scales * sigmas.reshape(-1, 1)
    keep = scene.opacities >= min_opacity
    if len(keep) and not keep.any():
        raise InputError(
            f"A minimum opacity of {min_opacity:g} leaves no obstacle at all, so that any route would be certified. "
            f"Give one below the map's highest opacity, {scene.opacities.max():.4g}."
        )
    if above is not None:
        heights = np.linalg.norm(quats_to_matrices(scene.quats)[:, 2] * semi_axes, axis=1)
        keep &= scene.means[:, 2] + heights >= above
    if keep.all():
        return scene.means, scene.quats, semi_axes
    return scene.means[keep], scene.quats[keep], semi_axes[keep]


def sigma_of_confidence(confidence: ArrayLike) -> Array:
    """The `sigma` whose ellipsoid holds this share of a Gaussian's mass: the paper's gamma. 0.2 gives 1.003."""
    from scipy.special import chdtri

    shares = np.asarray(confidence, dtype=np.float64)
    if not ((shares > 0) & (shares < 1)).all():
        raise InputError("A confidence is out of range. Give numbers between 0 and 1, such as 0.2.")
    return np.sqrt(chdtri(3, 1 - shares))
