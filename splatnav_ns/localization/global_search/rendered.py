"""A frame's pose from renderings of the map, as in the paper: render, match, solve, then refine and verify."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import islice

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import result
from splatnav_ns.localization.global_search.ambiguity import ROUGHNESS, clear_winner, is_same_place, rule_out_repeats
from splatnav_ns.localization.matching import guesses
from splatnav_ns.localization.matching.features import Features, Matcher, Sift
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit, solve_pnp
from splatnav_ns.localization.matching.refinement import refine
from splatnav_ns.localization.matching.verification import Witnesses
from splatnav_ns.localization.result import Localization
from splatnav_ns.rendering import Renderer

_MATCH_TOLERANCE = 4.0
"""Pixels within which a matched feature must reproject."""
_SURE_INLIERS = 25
"""With fewer, a pose from features may be too rough for optical flow, and is matched again."""
_MAX_CANDIDATES = 5
_RIVAL_INLIERS = 0.3
"""Another place with this share of the winner's matches is checked before the winner is believed."""


class RenderFinder:
    """Finds frames of `camera` in what `renderer` draws. `witnesses` tell where it draws well."""

    def __init__(
        self, renderer: Renderer, camera: PinholeCamera, matcher: Matcher, witnesses: Witnesses | None
    ) -> None:
        self._renderer, self._camera, self._matcher, self._witnesses = renderer, camera, matcher, witnesses

    def refine(self, photo: Photo, T_map_camera: Array) -> Localization:
        """From a pose that is a few pixels off."""
        return refine(self._renderer, self._camera, photo, T_map_camera, self._witnesses)

    def near(self, photo: Photo, guess: Array, attempts: int) -> Localization:
        """From the view at `guess` or, if that does not match, from views beside it: `attempts` in all."""
        features, wide = self._detect(photo), guesses.widened(self._camera)
        outcome = Localization(result.NO_MATCH)
        for pose in islice(guesses.around(guess, self._typical_depth), attempts):
            if fit := self._match(features, wide, pose):
                outcome = self._finish(photo, features, fit)
            # From a good guess, optical flow can hold on to texture that is too faint for features.
            if not outcome.ok and pose is guess and (direct := self.refine(photo, guess)).ok:
                outcome = direct
            if outcome.ok:
                return rule_out_repeats(self._renderer, self._camera, photo, features, outcome)
        return outcome

    def among_views(self, photo: Photo, poses: Iterable[Array]) -> Localization:
        """From whichever of the views at `poses` matches."""
        features, wide = self._detect(photo), guesses.widened(self._camera)
        return self._choose(photo, features, filter(None, (self._match(features, wide, pose) for pose in poses)))

    def among_fits(self, photo: Photo, fits: list[PoseFit]) -> Localization:
        """From whichever of these rough poses is right."""
        return self._choose(photo, self._detect(photo), fits) if fits else Localization(result.NO_MATCH)

    def _detect(self, photo: Photo) -> Features:
        return photo.sift if isinstance(self._matcher, Sift) else self._matcher.detect(photo.rgb)

    def _match(self, features: Features, camera: PinholeCamera, pose: Array) -> PoseFit | None:
        """The paper's step: render at `pose`, match, lift the matches by depth, solve PnP."""
        keyframe = Keyframe.render(self._renderer, camera, pose)
        rendered = self._matcher.detect(keyframe.image)
        points, solid = keyframe.lift(rendered.pixels)
        pairs = self._matcher.match(features, rendered)
        ours, theirs = pairs[solid[pairs[:, 1]]].T
        return solve_pnp(self._camera, features.pixels[ours], points[theirs], tolerance=_MATCH_TOLERANCE)

    def _finish(self, photo: Photo, features: Features, fit: PoseFit) -> Localization:
        if len(fit) < _SURE_INLIERS:
            again = self._match(features, self._camera, fit.T_map_camera)
            if again is None:
                return Localization(result.NO_MATCH)
            fit = max(again, fit, key=len)
        return self.refine(photo, fit.T_map_camera)

    def _choose(self, photo: Photo, features: Features, fits: Iterable[PoseFit]) -> Localization:
        """Verify the best supported places, and believe one only if no other does as well."""
        outcomes: list[Localization] = []
        tried: list[Array] = []
        needed = 0.0
        for fit in sorted(fits, key=len, reverse=True):
            if len(fit) < needed or len(outcomes) == _MAX_CANDIDATES:
                break
            if any(is_same_place(fit.T_map_camera, pose, fit.depth, slack=ROUGHNESS) for pose in tried):
                continue
            outcomes.append(self._finish(photo, features, fit))
            tried.append(fit.T_map_camera)
            if outcomes[-1].T_map_camera is not None:
                tried.append(outcomes[-1].T_map_camera)
                needed = max(needed, _RIVAL_INLIERS * len(fit))
        if verified := [outcome for outcome in outcomes if outcome.ok]:
            return rule_out_repeats(self._renderer, self._camera, photo, features, clear_winner(verified))
        return next((failed for failed in outcomes if failed.status != result.NO_MATCH), Localization(result.NO_MATCH))

    @cached_property
    def _typical_depth(self) -> float:
        """The map's least extent, which indoors is the height of a room."""
        means = self._renderer.scene.means
        low, high = np.percentile(means[:: 1 + len(means) // 20_000], (10, 90), axis=0)
        return float(max(np.min(high - low), 0.05 * np.max(high - low)))
