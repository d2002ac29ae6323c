"""The images that a map is described from: its photos, or else views rendered from its free space."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.files.images import open_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.maps import TrainingView
from splatnav_ns.rendering import Renderer
from splatnav_ns.rendering.coverage import survey_poses
from splatnav_ns.semantics.covering import covering_views, with_height
from splatnav_ns.terminal import warn

_FIELD_OF_VIEW = 80.0
_HEADINGS = 8
_CANDIDATES_PER_VIEW = 4
# With fewer of its photos left than this, too much of a map would go unseen.
_ENOUGH_PHOTOS = 0.8
_T_CAMERA_TURNED = make_transform([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
"""To a camera from the one whose image is its image after `np.rot90`."""


@dataclass(frozen=True)
class PosedImage:
    """An image that is read or rendered only when it is needed."""

    camera: PinholeCamera
    T_map_camera: Array
    read: Callable[[], Array]
    """Gives the RGB uint8 pixels."""
    is_photo: bool = False

    @classmethod
    def from_render(cls, renderer: Renderer, camera: PinholeCamera, T_map_camera: Array) -> "PosedImage":
        return cls(camera, T_map_camera, lambda: renderer.render(camera, T_map_camera).image)

    @classmethod
    def from_photo(cls, view: TrainingView, side: int) -> "PosedImage":
        """The photo with up to `side` pixels along its shorter side, however small it was in training."""
        assert view.photo is not None
        photo = _original(view.photo)
        with open_image(photo, str(photo)) as image:
            factor = min(side, *image.size) / min(view.camera.width, view.camera.height)
        view = replace(view, photo=photo).scaled(factor)
        return cls(view.camera, view.T_map_camera, view.read_photo, is_photo=True)

    def upright(self) -> "PosedImage":
        """Given the quarter turns that bring the map's up nearest to the image's top, if it is on its side."""
        x, y = self.T_map_camera[2, :2]
        image = self
        # Looking steeply up or down, no side of the image is its top.
        for _ in range(round(np.arctan2(x, -y) / (np.pi / 2)) % 4 if np.hypot(x, y) > 0.5 else 0):
            image = image._turned()
        return image

    def _turned(self) -> "PosedImage":
        old = self.camera
        camera = PinholeCamera(old.height, old.width, old.fy, old.fx, old.cy, old.width - old.cx)
        return PosedImage(camera, self.T_map_camera @ _T_CAMERA_TURNED, lambda: np.rot90(self.read()), self.is_photo)


def choose_images(renderer: Renderer, *, count: int, side: int, photo_side: int, photos: bool) -> list[PosedImage]:
    """At most `count` images that cover the renderer's map.

    Along their shorter side, rendered ones have `side` pixels and photos up to `photo_side`.
    """
    scene, views = renderer.scene, list(renderer.scene.views)
    if photos and views:
        present = [view for view in views if view.photo is not None and view.photo.is_file()]
        if len(present) >= _ENOUGH_PHOTOS * len(views):
            images = [
                PosedImage.from_photo(present[index], photo_side) for index in choose_views(renderer, present, count)
            ]
            return [image.upright() for image in images] if scene.frame.up_stated else images
        warn(f"{len(views) - len(present)} of the map's {len(views)} photos are gone, so views are rendered instead.")
    if not views:  # A map looks best from where it was trained, where that is known.
        camera = PinholeCamera.from_fov(side * 4 // 3, side, _FIELD_OF_VIEW)
        views = [
            TrainingView(camera, pose) for pose in survey_poses(scene, _CANDIDATES_PER_VIEW * count, headings=_HEADINGS)
        ]
    chosen = (views[index] for index in choose_views(renderer, views, count))
    return [PosedImage.from_render(renderer, with_side(view.camera, side), view.T_map_camera) for view in chosen]


def choose_views(renderer: Renderer | None, views: Sequence[TrainingView], count: int) -> list[int]:
    """The indices of at most `count` of `views` that cover the renderer's map. With no map, they are evenly spaced."""
    most = count if renderer is None else _CANDIDATES_PER_VIEW * count
    candidates = np.linspace(0, len(views) - 1, min(most, len(views))).round().astype(int).tolist()
    if renderer is None:
        return candidates
    poses = [(views[index].camera, views[index].T_map_camera) for index in candidates]
    return [candidates[index] for index in covering_views(renderer, poses, count)]


def with_side(camera: PinholeCamera, side: int) -> PinholeCamera:
    """The same view, with `side` pixels along its shorter side."""
    return with_height(camera, round(side * max(camera.height / camera.width, 1)))


def _original(photo: Path) -> Path:
    """The photo that this one is a smaller copy of, if it lies in a folder such as images_4."""
    for folder in photo.parents:
        if copies := re.fullmatch(r"(.+)_(2|4|8|16)", folder.name):
            original = folder.with_name(copies[1]) / photo.relative_to(folder)
            return original if original.is_file() and _is_larger(original, photo, int(copies[2])) else photo
    return photo


def _is_larger(original: Path, copy: Path, factor: int) -> bool:
    """A second capture may be in a folder such as walk_2, under the same names but not at half the size."""
    with open_image(original, str(original)) as large, open_image(copy, str(copy)) as small:
        return bool(np.abs(np.array(large.size) / factor - small.size).max() <= 1)
