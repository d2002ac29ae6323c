"""Pictures of a map from any pose, on the CPU or a GPU."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.kernels import kernel
from splatnav_ns.rendering.cpu.backend import CpuBackend
from splatnav_ns.rendering.cpu.projection import Gaussians, View
from splatnav_ns.rendering.device import choose_device

if TYPE_CHECKING:
    from splatnav_ns.maps import GaussianMap
    from splatnav_ns.rendering.cuda import CudaBackend


@dataclass(frozen=True)
class Rendering:
    """One view of a map. The arrays are float32."""

    rgb: Array
    """(H, W, 3), from 0 to 1."""
    depth: Array
    """(H, W): the expected distance along the camera's z axis, in metres; 0 where nothing is drawn."""
    alpha: Array
    """(H, W): how much of each pixel the map covers, from 0 to 1."""

    @cached_property
    def image(self) -> Array:
        """``rgb`` as uint8."""
        return (self.rgb * np.float32(255) + np.float32(0.5)).astype(np.uint8)


class Renderer:
    """Renders a map with gsplat's conventions. Several threads may share one.

    ``device`` is "cpu", "cuda", or "auto" for CUDA wherever gsplat can use it. Poses are (4, 4) camera-to-map
    transforms with OpenCV's camera axes.
    """

    def __init__(self, scene: "GaussianMap", *, device: str = "auto") -> None:
        self.scene = scene
        self.device = choose_device(device)
        arrays = scene.means, scene.quats, scene.scales, scene.opacities
        gaussians = Gaussians(*(_read_only(array) for array in arrays))
        self._backend: CpuBackend | CudaBackend
        if self.device == "cuda" and len(scene.means):
            from splatnav_ns.rendering import cuda

            self._backend = cuda.CudaBackend(gaussians, scene.sh)
        else:
            self._backend = CpuBackend(gaussians, np.asarray(scene.sh, np.float32))

    def render(
        self, camera: PinholeCamera, T_map_camera: ArrayLike, *, background: ArrayLike = (0.0, 0.0, 0.0)
    ) -> Rendering:
        """Colour, depth and alpha. ``background`` is the RGB, from 0 to 1, behind the map."""
        background = _checked("The background", background, (3,))
        if not ((background >= 0) & (background <= 1)).all():
            raise InputError(f"The background is {background.tolist()}. Give red, green and blue from 0 to 1.")
        blended, alpha = self._backend.draw(self._view(camera, T_map_camera))
        rgb, depth = _finish(blended, alpha, background)
        return Rendering(rgb, depth, alpha)

    def render_features(self, camera: PinholeCamera, T_map_camera: ArrayLike, features: ArrayLike) -> Array:
        """Blend a row of ``features`` (N, C) for each Gaussian into an image (H, W, C), over zeros."""
        features = _checked("The features", features, (len(self.scene.means), None))
        return self._backend.draw_features(self._view(camera, T_map_camera), features)

    def lift(self, camera: PinholeCamera, T_map_camera: ArrayLike, image: ArrayLike) -> tuple[Array, Array]:
        """For each Gaussian, the sums over the pixels of blending weight times ``image`` (H, W, C), and of weight.

        Their shapes are (N, C) and (N,). This is the transpose of ``render_features``.
        """
        ids, seen_sums, seen_weights = self.lift_visible(camera, T_map_camera, image)
        sums = np.zeros((len(self.scene.means), seen_sums.shape[1]), np.float32)
        weights = np.zeros(len(sums), np.float32)
        sums[ids], weights[ids] = seen_sums, seen_weights
        return sums, weights

    def lift_visible(
        self, camera: PinholeCamera, T_map_camera: ArrayLike, image: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """``lift`` for just the V Gaussians that show: their indices (V,), sums (V, C) and weights (V,)."""
        image = _checked("The image", image, (camera.height, camera.width, None))
        with_ones = np.concatenate([image, np.ones((*image.shape[:2], 1), np.float32)], axis=2)
        ids, sums = self._backend.lift(self._view(camera, T_map_camera), with_ones)
        seen = np.flatnonzero(sums[:, -1])
        return ids[seen], sums[seen, :-1], sums[seen, -1]

    def pose_gradient(self, camera: PinholeCamera, T_map_camera: ArrayLike, d_rgb: ArrayLike) -> Array:
        """The gradient (6,) of a loss in the pose, given its gradient ``d_rgb`` (H, W, 3) in the colours over black.

        The six are a move along the camera's own x, y and z in metres, then a turn about them in radians: the pose
        becomes ``T_map_camera @ make_transform(Rotation.from_rotvec(turn).as_matrix(), move)``.
        """
        d_rgb = _checked("The colour gradient", d_rgb, (camera.height, camera.width, 3))
        zeros = np.zeros(d_rgb.shape[:2], np.float32)
        return self._backend.pose_gradient(self._view(camera, T_map_camera), np.dstack([d_rgb, zeros]), zeros)

    def _view(self, camera: PinholeCamera, T_map_camera: ArrayLike) -> View:
        pose = _checked("The camera pose", T_map_camera, (4, 4))
        if not (np.isfinite(pose).all() and np.abs(pose[:3, :3] @ pose[:3, :3].T - np.eye(3)).max() < 1e-2):
            raise InputError("The camera pose is not a rigid transform. Give a finite rotation and translation.")
        self.scene.frame.require_local("camera", pose[:3, 3])
        return View.from_pose(camera, pose, antialiased=self.scene.antialiased)


def _read_only(array: Array) -> Array:
    """One array type for every map, as Numba would compile again for each."""
    view = np.ascontiguousarray(array, np.float32).view()
    view.flags.writeable = False
    return view


def _checked(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """``values`` as float32. The kernels check no bounds, so shapes are checked here; None is any size but 0."""
    array = np.asarray(values, np.float32)
    fits = array.ndim == len(shape) and all(
        got > 0 if size is None else got == size for got, size in zip(array.shape, shape, strict=True)
    )
    if not fits:
        wanted = ", ".join("C" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have the shape ({wanted}), not {array.shape}.")
    return array


@kernel
def _finish(blended: Array, alpha: Array, background: Array) -> tuple[Array, Array]:
    height, width = alpha.shape
    rgb, depth = np.empty((height, width, 3), np.float32), np.empty((height, width), np.float32)
    one = np.float32(1)
    for y in range(height):
        for x in range(width):
            for channel in range(3):
                rgb[y, x, channel] = min(blended[y, x, channel] + (one - alpha[y, x]) * background[channel], one)
            depth[y, x] = blended[y, x, 3] / max(alpha[y, x], np.float32(1e-10))
    return rgb, depth
