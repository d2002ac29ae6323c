"""A frame's pose from the map's photos: rough poses, each aligned and verified, and look-alikes ruled out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.localization import result
from splatnav_ns.localization.global_search import ambiguity
from splatnav_ns.localization.matching.features import Features, Matcher, Sift
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit
from splatnav_ns.localization.matching.verification import Witness
from splatnav_ns.localization.photos import search
from splatnav_ns.localization.photos.alignment import Aligner
from splatnav_ns.localization.photos.landmarks import Landmarks
from splatnav_ns.localization.result import Localization

_NEAR_PHOTOS = 8
_NEAR = 0.5
"""How far from its guess a pose may be, as a share of the view's depth. A twin room lies further off."""
_LEARNED_PHOTOS = 3
_WITNESSES = 6
_RIVAL_INLIERS, _AMPLE_INLIERS = 10, 30
_CLEAR_LEAD = 0.2
"""Wider than between renderings: one of two twins may simply have been photographed from a better place."""


class PhotoFinder:
    """Finds frames of `camera` among `landmarks`. A learned `matcher` gets the frames that SIFT cannot place."""

    def __init__(self, landmarks: Landmarks, camera: PinholeCamera, matcher: Matcher) -> None:
        self.landmarks, self._camera, self._matcher = landmarks, camera, matcher
        self._aligner = Aligner(landmarks, camera)
        self.align = self._aligner.align

    def anywhere(self, photo: Photo) -> Localization:
        """With no guess."""
        return self.around(photo, None)

    def near(self, photo: Photo, guess: Array) -> Localization:
        """From a guess that may be off by tens of degrees."""
        if (direct := self.align(photo, guess)).ok:
            return self._rule_out_repeats(photo, photo.sift, direct)
        camera = self._camera
        wide = replace(camera, width=2 * camera.width, height=2 * camera.height, cx=2 * camera.cx, cy=2 * camera.cy)
        outcome = self._among(photo, self._aligner.selector.photos(wide, guess, _NEAR_PHOTOS), guess[:3, 3])
        return direct if outcome.status == result.NO_MATCH else outcome

    def around(self, photo: Photo, position: Array | None) -> Localization:
        """Near `position`, at any heading."""
        if (coarse := photo.coarse_sift) is not None:
            fits = search.sift_poses(self.landmarks, self._camera, coarse, search.resembling(self.landmarks, coarse))
            # With few matches, a twin could have gone unnoticed.
            if max(map(len, fits), default=0) >= _AMPLE_INLIERS:
                outcome = self._choose(photo, coarse, fits, position)
                if outcome.ok:
                    return outcome
        return self._among(photo, search.resembling(self.landmarks, photo.sift), position)

    def witnesses(self, T_map_camera: Array) -> Iterator[Witness]:
        """The photos that together show most of what the camera sees from a pose."""
        marks = self.landmarks
        for photo in self._aligner.selector.photos(self._camera, T_map_camera, _WITNESSES):
            grey = marks.grey(photo)
            height, width = grey.shape
            yield Witness(grey, PinholeCamera(width, height, *marks.intrinsics[photo].ravel()), marks.poses[photo])

    def _among(self, photo: Photo, photos: list[int], position: Array | None) -> Localization:
        marks, camera = self.landmarks, self._camera
        outcome = self._choose(photo, photo.sift, search.sift_poses(marks, camera, photo.sift, photos), position)
        if outcome.ok or outcome.status == result.AMBIGUOUS or isinstance(self._matcher, Sift):
            return outcome
        features = self._matcher.detect(np.dstack([photo.grey] * 3))
        fits = (search.learned_pose(marks, camera, self._matcher, features, one) for one in photos[:_LEARNED_PHOTOS])
        return self._choose(photo, photo.sift, filter(None, fits), position)

    def _choose(self, photo: Photo, sift: Features, fits: Iterable[PoseFit], position: Array | None) -> Localization:
        verified: list[Localization] = []
        failure = Localization(result.NO_MATCH)
        for fit in sorted(fits, key=len, reverse=True):
            pose = fit.T_map_camera
            if verified and len(fit) < _RIVAL_INLIERS:
                break
            if position is not None and np.linalg.norm(pose[:3, 3] - position) > _NEAR * fit.depth:
                continue
            if any(ambiguity.is_at(found, pose, slack=ambiguity.ROUGHNESS) for found in verified):
                continue
            outcome = self.align(photo, pose)
            if outcome.ok:
                verified.append(outcome)
            elif failure.status == result.NO_MATCH:
                failure = outcome
        if not verified:
            return failure
        return self._rule_out_repeats(photo, sift, self._winner(verified))

    def _rule_out_repeats(self, photo: Photo, sift: Features, found: Localization) -> Localization:
        """On tiles or bricks, the photos may fit as well one period along."""
        if not found.ok:
            return found
        fit = ambiguity.fit_of(found)
        local = self._camera.unproject(sift.pixels, fit.depths_near(sift.pixels))
        points = local @ fit.T_map_camera[:3, :3].T + fit.T_map_camera[:3, 3]
        poses = ambiguity.repeated_poses(self._camera, sift, points, np.ones(len(points), bool), found)
        return self._winner([found, *(rival for pose in poses if (rival := self.align(photo, pose)).ok)])

    @staticmethod
    def _winner(verified: list[Localization]) -> Localization:
        return ambiguity.clear_winner(verified, lead=_CLEAR_LEAD, slack=ambiguity.ROUGHNESS)
