"""Splat-Loc: the pose of a camera in the map, from one frame."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, require_point, require_positive
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at
from splatnav_ns.localization import result
from splatnav_ns.localization.global_search.ambiguity import clear_winner, is_same_place, rule_out_repeats
from splatnav_ns.localization.global_search.place_index import PlaceIndex, index_views
from splatnav_ns.localization.matching import guesses
from splatnav_ns.localization.matching.features import Features, Sift
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.matchers import make_matcher
from splatnav_ns.localization.matching.photo import Photo, fit_to_camera, require_same_aspect
from splatnav_ns.localization.matching.pnp import PoseFit, solve_pnp
from splatnav_ns.localization.matching.refinement import refine
from splatnav_ns.localization.result import Localization
from splatnav_ns.maps import GaussianMap
from splatnav_ns.rendering import Renderer

if TYPE_CHECKING:
    from splatnav_ns.localization.global_search.registration import CloudRegistration

_MIN_SIZE = 48
_MATCH_TOLERANCE = 4.0
"""Pixels within which a matched feature must reproject."""
_SURE_INLIERS = 25
"""With fewer, a pose from features may be too rough for optical flow, and is matched again."""
_CLOUD_VIEWS = 240
_MAX_CANDIDATES = 5
_RIVAL_INLIERS = 0.3
"""Another place with this share of the winner's matches is checked before the winner is believed."""
_ROUGHNESS = 2.5
"""How much further apart than verified poses two unverified ones may be, and still be the same place."""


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
        shrink = min(1.0, max_size / max(camera.width, camera.height))
        self.scene = scene
        self.camera = camera.resized(round(camera.width * shrink), round(camera.height * shrink))
        """The camera at working size, to which `Localization.inlier_pixels` refer."""
        if min(self.camera.width, self.camera.height) < _MIN_SIZE:
            raise InputError(
                f"Frames of {self.camera.width}x{self.camera.height} pixels are too small to localize. "
                f"Give at least {_MIN_SIZE} each way, and preferably 640x480."
            )
        self._full_camera = camera
        self._matcher = make_matcher(features, weights=weights, device=device)
        self.renderer = renderer or Renderer(scene, device=device)

    @cached_property
    def index(self) -> PlaceIndex:
        """The views searched when there is no guess: built on first use, kept beside the map."""
        return PlaceIndex.load_or_build(self.scene, self.renderer)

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
        features = self._matcher.detect(photo.rgb)
        wide = guesses.widened(self.camera)
        fits = [self._match(features, wide, pose) for pose in guesses.headings(point, tilt, wide)]
        return self._choose(photo, features, (fit for fit in fits if fit))

    def localize_with_depth(self, image: Array, depth: Array) -> Localization:
        """Localize anywhere in the map by registering the frame's point cloud, then verify.

        `depth` (H, W) is along the optical axis, in map units, and zero or NaN where unknown.
        """
        photo = self.prepare(image)
        require_same_aspect(self._full_camera, depth.shape[1], depth.shape[0])
        if photo.defect:
            return Localization(photo.defect)
        features = self._matcher.detect(photo.rgb)
        wide = guesses.widened(self.camera)
        poses = self._registration.candidates(self.camera, photo.rgb, depth)
        fits = [self._match(features, wide, pose) for pose in poses]
        return self._choose(photo, features, (fit for fit in fits if fit))

    def prepare(self, image: Array) -> Photo:
        """`image` at working size."""
        rgb = Photo.from_array(image).rgb
        require_same_aspect(self._full_camera, rgb.shape[1], rgb.shape[0])
        return Photo(fit_to_camera(rgb, self.camera))

    def localize_photo(self, photo: Photo, T_map_camera_guess: ArrayLike | None, *, attempts: int) -> Localization:
        """`localize`, for a frame that has been through `prepare`."""
        require_positive("attempts", attempts)
        if T_map_camera_guess is None:
            return Localization(photo.defect) if photo.defect else self._search_index(photo)
        guess = guesses.require_pose("The guess", T_map_camera_guess)
        if photo.defect:
            return Localization(photo.defect)
        features = self._matcher.detect(photo.rgb)
        wide = guesses.widened(self.camera)
        outcome = Localization(result.NO_MATCH)
        for pose in islice(guesses.around(guess, self._typical_depth), attempts):
            if fit := self._match(features, wide, pose):
                outcome = self._finish(photo, features, fit)
            # From a good guess, optical flow can hold on to texture that is too faint for features.
            if not outcome.ok and pose is guess and (direct := self._refine(photo, guess)).ok:
                outcome = direct
            if outcome.ok:
                return self._rule_out_repeats(photo, features, outcome)
        return outcome

    def _search_index(self, photo: Photo) -> Localization:
        sift = Sift().detect(photo.rgb)
        fits = self.index.candidates(self.camera, sift)
        features = sift if isinstance(self._matcher, Sift) else self._matcher.detect(photo.rgb)
        return self._choose(photo, features, fits)

    def _match(self, features: Features, camera: PinholeCamera, pose: Array) -> PoseFit | None:
        """The paper's step: render at `pose`, match, lift the matches by depth, solve PnP."""
        keyframe = Keyframe.render(self.renderer, camera, pose)
        rendered = self._matcher.detect(keyframe.image)
        points, solid = keyframe.lift(rendered.pixels)
        pairs = self._matcher.match(features, rendered)
        ours, theirs = pairs[solid[pairs[:, 1]]].T
        return solve_pnp(self.camera, features.pixels[ours], points[theirs], tolerance=_MATCH_TOLERANCE)

    def _finish(self, photo: Photo, features: Features, fit: PoseFit) -> Localization:
        if len(fit) < _SURE_INLIERS:
            again = self._match(features, self.camera, fit.T_map_camera)
            if again is None:
                return Localization(result.NO_MATCH)
            fit = max(again, fit, key=len)
        return self._refine(photo, fit.T_map_camera)

    def _refine(self, photo: Photo, T_map_camera: Array) -> Localization:
        return refine(self.renderer, self.camera, photo, T_map_camera)

    def _choose(self, photo: Photo, features: Features, fits: Iterable[PoseFit]) -> Localization:
        """Verify the best supported places, and believe one only if no other does as well."""
        outcomes: list[Localization] = []
        tried: list[Array] = []
        needed = 0.0
        for fit in sorted(fits, key=len, reverse=True):
            if len(fit) < needed or len(outcomes) == _MAX_CANDIDATES:
                break
            if any(is_same_place(fit.T_map_camera, pose, fit.depth, slack=_ROUGHNESS) for pose in tried):
                continue
            outcomes.append(self._finish(photo, features, fit))
            tried.append(fit.T_map_camera)
            if outcomes[-1].T_map_camera is not None:
                tried.append(outcomes[-1].T_map_camera)
                needed = max(needed, _RIVAL_INLIERS * len(fit))
        if verified := [outcome for outcome in outcomes if outcome.ok]:
            return self._rule_out_repeats(photo, features, clear_winner(verified))
        return next((failed for failed in outcomes if failed.status != result.NO_MATCH), Localization(result.NO_MATCH))

    def _rule_out_repeats(self, photo: Photo, features: Features, found: Localization) -> Localization:
        return rule_out_repeats(self.renderer, self.camera, photo, features, found)

    @cached_property
    def _typical_depth(self) -> float:
        """The map's least extent, which indoors is the height of a room."""
        low, high = np.percentile(self.scene.means[:: 1 + len(self.scene) // 20_000], (10, 90), axis=0)
        return float(max(np.min(high - low), 0.05 * np.max(high - low)))

    @cached_property
    def _registration(self) -> CloudRegistration:
        from splatnav_ns.localization.global_search.registration import CloudRegistration  # Imports Open3D.

        return CloudRegistration(self.renderer, index_views(self.scene, _CLOUD_VIEWS))
