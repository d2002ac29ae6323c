"""From Nerfstudio's cameras, which have OpenGL's axes, to ours."""

from typing import Any

from nerfstudio.cameras.cameras import CameraType
from torch import Tensor

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps.views import TrainingView


def pinhole(camera: Any, shrink: int = 1) -> PinholeCamera:
    """The intrinsics of a single camera, for its image averaged over squares of ``shrink`` pixels."""
    fx, fy, cx, cy = (float(value) / shrink for value in (camera.fx, camera.fy, camera.cx, camera.cy))
    return PinholeCamera(int(camera.width) // shrink, int(camera.height) // shrink, fx, fy, cx, cy)


def opencv_pose(camera_to_world: Tensor) -> Tensor:
    """A single camera's pose (3, 4) with OpenCV's axes."""
    return camera_to_world.reshape(3, 4) * camera_to_world.new_tensor([1, -1, -1, 1])


def training_views(cameras: Any, photos: list[Any]) -> list[TrainingView]:
    """A view in the model's frame for each of ``cameras``."""
    views = []
    for index, photo in enumerate(photos):
        camera = cameras[index]
        pose = opencv_pose(camera.camera_to_worlds).cpu().numpy()
        lens = () if camera.distortion_params is None else tuple(camera.distortion_params.tolist())
        fisheye = int(camera.camera_type) == CameraType.FISHEYE.value
        views.append(TrainingView(pinhole(camera), make_transform(pose[:, :3], pose[:, 3]), photo, lens, fisheye))
    return views
