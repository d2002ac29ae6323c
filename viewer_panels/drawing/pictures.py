"""Two ways to draw a map: its Gaussians, perhaps cut away or painted, and the ellipsoids that the planner avoids."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.ndimage import minimum_filter

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.transforms import quat_axes, quats_to_matrices
from splatnav_ns.kernels import run_in_threads
from splatnav_ns.maps import GaussianMap, SeenSpace
from splatnav_ns.maps.harmonics import colors_to_sh
from splatnav_ns.rendering import Renderer
from viewer_panels.drawing.colors import BACKGROUND, HIDDEN, RELEVANCY, ramp

Pause = Callable[[float], None]
"""`Job.pause`, which slow drawing calls now and then, so that it can be given up."""

_ROWS_AT_ONCE = 64
_HIDDEN_DEPTH = 0.85
_SOLID_ALPHA = 0.5
_VISIBLE_ALPHA = 0.1
"""What can be seen can be clicked. From above, where no photo was taken, trained surfaces are far from solid."""
_NEUTRAL_RELEVANCY = 0.5
_LIGHT_CAMERA = np.array([-0.35, -0.55, -0.76])
_PICK_CAMERA = PinholeCamera(33, 33, 800.0, 800.0, 16.5, 16.5)


class Picture(Protocol):
    def draw(self, camera: PinholeCamera, T_map_camera: Array, pause: Pause | None = None) -> tuple[Array, Array]:
        """RGB uint8 (H, W, 3), and depth along z (m), shape (H, W), which is infinite where nothing is."""

    def surface(self, T_map_camera: Array) -> Array | None:
        """The point that a camera sees straight ahead, if there is one."""


class SplatPicture:
    """The Gaussians that lie below `cut` (m) and `within` some cells. With `relevancy` (N,), matches glow."""

    def __init__(
        self,
        scene: GaussianMap,
        *,
        cut: float | None = None,
        within: SeenSpace | None = None,
        relevancy: Array | None = None,
        device: str = "auto",
    ) -> None:
        scene = replace(scene, semantics=None)
        if relevancy is not None:
            scene = replace(scene, sh=colors_to_sh(_painted(scene.colors, relevancy)))
        if cut is not None:
            scene = scene.select(_tops(scene) <= cut)
        if within is not None:
            scene = scene.select(within.contains(scene.means))
        self._renderer = Renderer(scene, device=device)

    def draw(self, camera: PinholeCamera, T_map_camera: Array, pause: Pause | None = None) -> tuple[Array, Array]:
        view = self._renderer.render(camera, T_map_camera, background=BACKGROUND)
        return view.image, np.where(view.alpha > _SOLID_ALPHA, view.depth, np.inf)

    def surface(self, T_map_camera: Array) -> Array | None:
        # Rendered depth is a mean over the Gaussians' centres: off on a slanted wall, and in mid-air at an edge.
        # This is the median, by blending weight, of the points where the ray meets each Gaussian's densest part.
        size = _PICK_CAMERA.width
        centre_pixel = np.zeros((size, size, 1), np.float32)
        centre_pixel[size // 2, size // 2] = 1.0
        ids, sums, _ = self._renderer.lift_visible(_PICK_CAMERA, T_map_camera, centre_pixel)
        ids, weights = ids[sums[:, 0] > 0], sums[sums[:, 0] > 0, 0]
        if weights.sum() < _VISIBLE_ALPHA:
            return None
        scene, eye, ray = self._renderer.scene, T_map_camera[:3, 3], T_map_camera[:3, 2]
        offsets = scene.means[ids] - eye
        # A Gaussian is drawn at least half a pixel wide, so the ray may pass beside one that is thinner.
        scales = np.hypot(scene.scales[ids], 0.5 * (offsets @ ray)[:, None] / _PICK_CAMERA.fx)
        whitening = quats_to_matrices(scene.quats[ids]) / scales[:, None, :]
        rays, centres = ray @ whitening, np.einsum("ni,nij->nj", offsets, whitening)
        depths = np.sum(rays * centres, axis=1) / np.sum(rays * rays, axis=1)
        order = np.argsort(depths)
        return eye + ray * depths[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]


@dataclass(frozen=True)
class ObstaclePicture:
    """Every collision ellipsoid, ray-traced through the planner's own index, and sliced at `cut` (m)."""

    obstacles: Obstacles
    splats: SplatPicture
    """It lends its colours. An ellipsoid that stands well in front of all that it shows is marked instead."""
    cut: float | None = None

    def draw(self, camera: PinholeCamera, T_map_camera: Array, pause: Pause | None = None) -> tuple[Array, Array]:
        pixels = np.stack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)), axis=-1) + 0.5
        rays_camera = camera.unproject(pixels, np.ones(pixels.shape[:2]))
        rays, depth = rays_camera @ T_map_camera[:3, :3].T, np.empty(pixels.shape[:2])

        def trace(worker: int, workers: int, top: int) -> None:
            rows = slice(top + worker, top + _ROWS_AT_ONCE, workers)
            depth[rows] = self._depths(T_map_camera[:3, 3], rays[rows])

        for top in range(0, camera.height, _ROWS_AT_ONCE):
            run_in_threads(trace, top)
            if pause is not None:
                pause(0.0)
        image, seen_depth = self.splats.draw(camera, T_map_camera)
        hidden = depth < _HIDDEN_DEPTH * minimum_filter(seen_depth, size=3)
        colors = np.where(hidden[..., None], HIDDEN, 50 + 0.8 * image)
        hit = np.isfinite(depth)
        light = _lighting((rays_camera * np.where(hit, depth, 0.0)[..., None]).astype(np.float32))
        return np.where(hit[..., None], colors * light[..., None], 255 * np.array(BACKGROUND)).astype(np.uint8), depth

    def surface(self, T_map_camera: Array) -> Array | None:
        eye, ray = T_map_camera[:3, 3], T_map_camera[:3, 2]
        depth = self._depths(eye, ray[None])[0]
        return eye + depth * ray if np.isfinite(depth) else None

    def _depths(self, eye: Array, rays: Array) -> Array:
        """How many times each ray, shape (..., 3), fits before the first ellipsoid below the cut."""
        above = -np.inf if self.cut is None else eye[2] - self.cut
        climb = rays[..., 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            to_cut = np.where(above * climb < 0, -above / climb, np.inf)
        first, last = (to_cut, np.inf) if above > 0 else (np.zeros_like(climb), to_cut)
        found = self.obstacles.raycast(eye + np.where(np.isfinite(first), first, 0.0)[..., None] * rays, rays)
        depths = first + found / np.linalg.norm(rays, axis=-1)
        return np.where(depths <= last, depths, np.inf)


def _tops(scene: GaussianMap) -> Array:
    """The height (m) of the top of each Gaussian's 1-sigma ellipsoid."""
    w, x, y, z = scene.quats.T
    upward = np.stack([axis[2] for axis in quat_axes(w, x, y, z)], axis=1) * scene.scales
    return scene.means[:, 2] + np.sqrt(np.einsum("ij,ij->i", upward, upward))


def _painted(colors: Array, relevancy: Array) -> Array:
    strength = ((relevancy - _NEUTRAL_RELEVANCY) / max(float(relevancy.max()) - _NEUTRAL_RELEVANCY, 0.1)).clip(0, 1)
    dimmed = 0.45 * colors + 0.3 * colors.mean(axis=1, keepdims=True)
    cover = np.minimum(1.5 * strength, 0.65)[:, None]
    return (1 - cover) * dimmed + cover * ramp(RELEVANCY, strength)


def _lighting(points_camera: Array) -> Array:
    """The brightness, shape (H, W), of the surface through an image of points."""
    normals = np.cross(np.gradient(points_camera, axis=0), np.gradient(points_camera, axis=1))
    return 0.45 + 0.55 * np.abs(normals @ _LIGHT_CAMERA) / np.maximum(np.linalg.norm(normals, axis=-1), 1e-30)
