"""Splat-Loc: the pose of a camera in the map, from one frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.geometry.camera import PinholeCamera, shrunk_size
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.localization import result
from splatnav_ns.localization.global_search.ambiguity import fit_of
from splatnav_ns.localization.global_search.place_index import PlaceIndex, index_views
from splatnav_ns.localization.global_search.rendered import RenderFinder
from splatnav_ns.localization.matching import guesses
from splatnav_ns.localization.matching.matchers import make_matcher
from splatnav_ns.localization.matching.photo import Photo, fit_to_camera, require_same_aspect
from splatnav_ns.localization.photos.finder import PhotoFinder
from splatnav_ns.localization.photos.storage import load_landmarks
from splatnav_ns.localization.result import DeferredRendering, Localization
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer

if TYPE_CHECKING:
    from splatnav_ns.localization.global_search.registration import CloudRegistration

_MIN_SIZE = 48
_CLOUD_VIEWS = 240
_VIEWS_AFTER_PHOTOS = 10
_INLIERS_AFTER_PHOTOS = 12
"""Where the photos have failed, renderings seldom succeed, so only their best leads are followed."""


class Localizer:
    """Finds a calibrated camera in a map. It keeps no state between frames.

    Args:
        scene: The map.
        camera: Intrinsics of the undistorted frames. Frames may come at any size of this shape.
        features: ``sift``, ``xfeat``, ``aliked``, ``disk`` or ``superpoint``.
        weights: Folder with the learned features' weights; by default they are downloaded.
        device: ``auto``, ``cpu`` or ``cuda``, for rendering and for learned features.
        max_size: Frames are shrunk to at most this many pixels along their longer side.
        renderer: A renderer of `scene` to share, instead of making one.
    """

    def __init__(
        self,
        scene: GaussianMap,
        camera: PinholeCamera,
        *,
        features: str = "sift",
        weights: str | Path | None = None,
        device: str = "auto",
        max_size: int = 800,
        renderer: Renderer | None = None,
    ) -> None:
        require_positive("max_size", max_size)
        size = shrunk_size(camera.width, camera.height, max_size / max(camera.width, camera.height))
        self.scene = scene
        self.camera = camera.resized(*size)
        """The camera at working size, to which `Localization.inlier_pixels` refer."""
        if min(self.camera.width, self.camera.height) < _MIN_SIZE:
            raise InputError(
                f"Frames of {self.camera.width}x{self.camera.height} pixels are too small to localize. "
                f"Give at least {_MIN_SIZE} each way, and preferably 640x480."
            )
        self._full_camera = camera
        matcher = make_matcher(features, weights=weights, device=device)
        self.renderer = renderer or Renderer(scene, device=device)
        self.landmarks = load_landmarks(scene)
        """What the map's photos show, if it has any. They are found on first use, and kept beside the map."""
        self._photos = None if self.landmarks is None else PhotoFinder(self.landmarks, self.camera, matcher)
        witnesses = None if self._photos is None else self._photos.witnesses
        self._renders = RenderFinder(self.renderer, self.camera, matcher, witnesses)

    @cached_property
    def index(self) -> PlaceIndex:
        """The rendered views searched when there is no guess: built on first use, kept beside the map."""
        return PlaceIndex.load_or_build(self.scene, self.renderer, beside_photos=self.landmarks is not None)

    def localize(
        self,
        image: Array,
        T_map_camera_guess: ArrayLike | None = None,
        *,
        attempts: int = guesses.MAX_ATTEMPTS,
    ) -> Localization:
        """Localize an undistorted RGB `image` near the guess or, with none, anywhere in the map.

        If the view from the guess does not match, views beside it are tried: `attempts` in all.
        """
        return self.localize_photo(self.prepare(image), T_map_camera_guess, attempts=attempts)

    def localize_near(
        self, image: Array, position: ArrayLike, *, R_map_camera: ArrayLike | None = None
    ) -> Localization:
        """Localize a camera near `position` whose heading is unknown, without the index.

        `R_map_camera` (3, 3) gives its tilt, with any heading; by default it looks level.
        """
        point = require_point("position", position)
        photo = self.prepare(image)
        if photo.defect:
            return Localization(photo.defect)
        tilt = look_at((0, 0, 0), (1, 0, 0))[:3, :3] if R_map_camera is None else np.asarray(R_map_camera, dtype=float)
        poses = guesses.headings(point, tilt, guesses.widened(self.camera))
        return self._first(lambda photos: photos.around(photo, point), lambda: self._renders.among_views(photo, poses))

    def localize_with_depth(self, image: Array, depth: Array) -> Localization:
        """Localize anywhere in the map by registering the frame's point cloud, then verify.

        `depth` (H, W) is along the optical axis, in map units, and zero or NaN where unknown.
        """
        photo = self.prepare(image)
        require_same_aspect(self._full_camera, depth.shape[1], depth.shape[0])
        if photo.defect:
            return Localization(photo.defect)
        return self._first(
            lambda photos: photos.anywhere(photo),
            lambda: self._renders.among_views(photo, self._registration.candidates(self.camera, photo.rgb, depth)),
        )

    def prepare(self, image: Array) -> Photo:
        """`image` at working size."""
        rgb = Photo.from_array(image).rgb
        require_same_aspect(self._full_camera, rgb.shape[1], rgb.shape[0])
        return Photo(fit_to_camera(rgb, self.camera))

    def localize_photo(self, photo: Photo, T_map_camera_guess: ArrayLike | None, *, attempts: int) -> Localization:
        """`localize`, for a frame that has been through `prepare`."""
        require_positive("attempts", attempts)
        guess = None if T_map_camera_guess is None else guesses.require_pose("The guess", T_map_camera_guess)
        if photo.defect:
            return Localization(photo.defect)
        if guess is None:
            return self._first(lambda photos: photos.anywhere(photo), lambda: self._search_index(photo))
        return self._first(lambda photos: photos.near(photo, guess), lambda: self._renders.near(photo, guess, attempts))

    def align(self, photo: Photo, T_map_camera: Array) -> Localization:
        """The quickest step of tracking: from a pose that is a few pixels off, by the map's photos if it has any."""
        return self._first(lambda photos: photos.align(photo, T_map_camera), lambda: Localization(result.NO_MATCH))

    def refine(self, photo: Photo, T_map_camera: Array) -> Localization:
        """`align`, by renderings."""
        return self._with_map_error(self._renders.refine(photo, T_map_camera))

    def _first(
        self, by_photos: Callable[[PhotoFinder], Localization], by_renders: Callable[[], Localization]
    ) -> Localization:
        """The photos' answer. Renderings serve for maps without photos, and for views unlike any of them."""
        if self._photos is None:
            return by_renders()
        found = by_photos(self._photos)
        if found.T_map_camera is not None:
            render = partial(self.renderer.render, self.camera, found.T_map_camera)
            return replace(found, rendering=DeferredRendering(render))
        if found.status == result.AMBIGUOUS:
            return found
        rendered = self._with_map_error(by_renders())
        return found if rendered.status == result.NO_MATCH else rendered

    def _with_map_error(self, rendered: Localization) -> Localization:
        if self._photos is None or rendered.covariance is None:
            return rendered
        fit = fit_of(rendered)
        added = self._photos.landmarks.covariance_at(fit.T_map_camera[:3, 3], fit.depth)
        return replace(rendered, covariance=rendered.covariance + added)

    def _search_index(self, photo: Photo) -> Localization:
        if self._photos is None:
            return self._renders.among_fits(photo, self.index.candidates(self.camera, photo.sift))
        fits = self.index.candidates(self.camera, photo.sift, _VIEWS_AFTER_PHOTOS)
        return self._renders.among_fits(photo, [fit for fit in fits if len(fit) >= _INLIERS_AFTER_PHOTOS])

    @cached_property
    def _registration(self) -> CloudRegistration:
        from splatnav_ns.localization.global_search.registration import CloudRegistration  # Imports Open3D.

        return CloudRegistration(self.renderer, index_views(self.scene, _CLOUD_VIEWS))
