"""Between Nerfstudio's cameras, which have OpenGL's axes, and ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from nerfstudio.cameras.cameras import Cameras, CameraType
from torch import Tensor

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.lens import Lens, coefficient_names
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, make_transform
from splatnav_ns.maps.views import TrainingView

_INTRINSICS = ("fx", "fy", "cx", "cy")
_LENS_MODELS = {CameraType.PERSPECTIVE: "brown", CameraType.FISHEYE: "fisheye", CameraType.FISHEYE624: "fisheye624"}


def pinhole(camera: Any, shrink: int = 1) -> PinholeCamera:
    """The intrinsics of a single camera, for its image averaged over squares of ``shrink`` pixels."""
    fx, fy, cx, cy = (float(value) / shrink for value in (camera.fx, camera.fy, camera.cx, camera.cy))
    return PinholeCamera(int(camera.width) // shrink, int(camera.height) // shrink, fx, fy, cx, cy)


def opencv_pose(camera_to_world: Tensor) -> Tensor:
    """A single camera's pose (3, 4) with OpenCV's axes."""
    return camera_to_world.reshape(3, 4) * camera_to_world.new_tensor([1, -1, -1, 1])


def parsed_views(outputs: Any) -> list[TrainingView]:
    """A view in the model's frame for each photo in the ``outputs`` of one of Nerfstudio's dataparsers."""
    photos, metadata = outputs.image_filenames, outputs.metadata
    masks, depths = (
        files or [None] * len(photos) for files in (outputs.mask_filenames, metadata.get("depth_filenames"))
    )
    unit = metadata.get("depth_unit_scale_factor", 1e-3)
    views = []
    for index, (photo, mask, depth) in enumerate(zip(photos, masks, depths, strict=True)):
        camera = outputs.cameras[index]
        pose = opencv_pose(camera.camera_to_worlds).cpu().numpy()
        if not np.isfinite(pose).all():
            raise ValueError("its camera poses are not finite, or all in one place")
        T_map_camera = make_transform(pose[:, :3], pose[:, 3])
        views.append(TrainingView.through(_lens(camera), T_map_camera, photo, mask=mask, depth=depth, depth_unit=unit))
    return views


def nerfstudio_cameras(views: Sequence[TrainingView]) -> Cameras:
    """The ideal cameras of ``views``."""
    poses = np.array([(view.T_map_camera @ T_OPENGL_OPENCV)[:3] for view in views])
    sizes = {name: torch.tensor([[getattr(view.camera, name)] for view in views]) for name in ("width", "height")}
    intrinsics = (torch.tensor([[float(getattr(view.camera, name))] for view in views]) for name in _INTRINSICS)
    return Cameras(torch.from_numpy(poses).float(), *intrinsics, **sizes)


def _lens(camera: Any) -> Lens:
    kind = CameraType(int(camera.camera_type))
    if kind not in _LENS_MODELS:
        raise ValueError("only perspective and fisheye cameras can be trained on")
    count = len(coefficient_names(_LENS_MODELS[kind]))
    given = [] if camera.distortion_params is None else camera.distortion_params.tolist()
    return Lens(pinhole(camera), _LENS_MODELS[kind], (*given, *[0.0] * count)[:count])
