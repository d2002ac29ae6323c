"""The images that a map's features are taken from: its photos, or else views rendered from its free space."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.maps import TrainingView
from splatnav_ns.rendering import Renderer
from splatnav_ns.rendering.coverage import survey_poses
from splatnav_ns.terminal import warn

_FIELD_OF_VIEW = 80.0
_HEADINGS = 8
# With fewer of its photos left than this, too much of a map would go unseen.
_ENOUGH_PHOTOS = 0.8


@dataclass(frozen=True)
class PosedImage:
    """An image that is read or rendered only when it is needed."""

    camera: PinholeCamera
    T_map_camera: Array
    read: Callable[[], Array]
    """Gives the RGB uint8 pixels."""


def choose_images(renderer: Renderer, *, count: int, height: int, photos: bool) -> list[PosedImage]:
    """At most `count` images that cover the renderer's map. Those that have to be rendered are `height` pixels tall."""
    views = renderer.scene.views
    if photos and views:
        present = [view for view in views if view.photo is not None and view.photo.is_file()]
        if len(present) >= _ENOUGH_PHOTOS * len(views):
            return [PosedImage(view.camera, view.T_map_camera, view.read_photo) for view in _thinned(present, count)]
        warn(f"{len(views) - len(present)} of the map's {len(views)} photos are gone, so views are rendered instead.")

    def render(camera: PinholeCamera, T_map_camera: Array) -> Array:
        return renderer.render(camera, T_map_camera).image

    if views:  # A map looks best from where it was trained.
        poses = [(with_height(view.camera, height), view.T_map_camera) for view in _thinned(list(views), count)]
    else:
        camera = PinholeCamera.from_fov(height * 4 // 3, height, _FIELD_OF_VIEW)
        poses = [(camera, pose) for pose in survey_poses(renderer.scene, count, headings=_HEADINGS)]
    return [PosedImage(*pose, partial(render, *pose)) for pose in poses]


def with_height(camera: PinholeCamera, height: int) -> PinholeCamera:
    """The same view, `height` pixels tall."""
    return camera.resized(max(round(camera.width * height / camera.height), 1), height)


def _thinned(views: list[TrainingView], count: int) -> list[TrainingView]:
    return [views[index] for index in np.linspace(0, len(views) - 1, min(count, len(views))).round().astype(int)]
