"""How well a vehicle's camera would localize from each place and heading, and so which way it should face."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.headings import wrap, yaw_rotation
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.localizer import Localizer
from splatnav_ns.localization.matching import flow
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.pnp import reproject
from splatnav_ns.localization.photos.selection import Selector, cells

HEADINGS = np.radians(np.arange(-180.0, 180.0, 15.0))
"""Those that `Lookout.scores` refers to."""

_SPACING = 0.7
"""Metres within which one surveyed place speaks for another."""
_FACE = PinholeCamera.from_fov(320, 288, 96.0)
_MIN_CORNER = 1.0
"""The RMS gradient, in grey levels a pixel, that a corner needs across its weaker direction."""
_CELLS_ACROSS = 12
_ENOUGH_CELLS = 0.2
"""The share of a view's cells that must hold something to match, for a score of 1."""
_AMPLE = 1.5
"""A score beyond which a better view is not worth turning for."""
_TURN_COST = 0.3
"""Score forgone for each radian away from the wanted heading."""
_ASIDE = math.radians(60)
"""A vehicle faces further than this from the wanted heading only where it would otherwise be blind."""


@dataclass(frozen=True)
class BlindStretch:
    """A part of a route with no good view."""

    start: Array
    end: Array
    length: float
    """Metres along the route."""


class Lookout:
    """Rates views for a camera mounted at `T_body_camera` on a level body. The map must be metric.

    `survey` renders, so it takes time. `heading` only looks up what was surveyed, and any thread may call it.
    """

    def __init__(self, localizer: Localizer, T_body_camera: ArrayLike) -> None:
        self._renderer, self._camera = localizer.renderer, localizer.camera
        self._selector = None if localizer.landmarks is None else Selector(localizer.landmarks)
        self._T_body_camera = np.asarray(T_body_camera, float)
        self._surveyed = np.empty((0, 3 + len(HEADINGS)))  # Rows of a place and its scores, replaced as a whole.

    def scores(self, position: ArrayLike) -> Array:
        """For a body at `position`, a score for each of `HEADINGS`. From 1 up, the view should localize."""
        poses = [self._pose(position, yaw) for yaw in HEADINGS]
        if self._selector is not None:
            selections = (self._selector.select(self._camera, pose) for pose in poses)
            offers = [(selection.points, selection.likeness) for selection in selections]
        else:
            corners = np.concatenate([self._corners(pose) for pose in poses[:: len(poses) // 4]])
            offers = [(corners, np.ones(len(corners)))] * len(poses)
        return np.array([self._score(pose, *offer) for pose, offer in zip(poses, offers, strict=True)])

    def survey(self, route: ArrayLike, *, seconds: float = math.inf) -> None:
        """Work out the scores along `route` (N, 3), wherever that has not been done, for up to so many `seconds`."""
        deadline = time.monotonic() + seconds
        for position in _densified(route):
            if len(self._nearby(position, _SPACING)) == 0 and time.monotonic() < deadline:
                self._surveyed = np.vstack([self._surveyed, np.concatenate([position, self.scores(position)])])

    def heading(self, position: ArrayLike, wanted: float, *, within: float = math.pi) -> float:
        """The heading to fly with at `position`: `wanted`, unless one `within` so many radians sees clearly more."""
        scores = self._blended(np.asarray(position, float))
        if scores is None:
            return wanted
        turns = np.linspace(-within, within, 2 * math.ceil(within / math.radians(5)) + 1)
        gains = np.minimum(np.interp(wanted + turns, HEADINGS, scores, period=math.tau), _AMPLE)
        if gains[near := np.abs(turns) <= _ASIDE + 1e-9].max() >= 1:
            turns, gains = turns[near], gains[near]
        return wrap(wanted + turns[np.argmax(gains - _TURN_COST * np.abs(turns))])

    def blind_stretches(
        self, route: ArrayLike, *, within: float = math.pi, longer_than: float = 1.0, seconds: float = math.inf
    ) -> list[BlindStretch]:
        """Where along `route` (N, 3) no heading `within` so many radians of the course has a good view.

        The route is surveyed first. What the `seconds` do not suffice for is not reported.
        """
        self.survey(route, seconds=seconds)
        points = _densified(route)
        if len(points) < 2:
            return []
        steps = np.gradient(points, axis=0)
        blind = []
        for position, step in zip(points, steps, strict=True):
            # On a climb, any heading serves as the course.
            free = math.pi if math.hypot(step[0], step[1]) < abs(step[2]) / 3 else within
            allowed = math.atan2(step[1], step[0]) + np.linspace(-free, free, len(HEADINGS) + 1)
            scores = self._blended(position)
            blind.append(scores is not None and np.interp(allowed, HEADINGS, scores, period=math.tau).max() < 1)
        along = distances_along(points)
        edges = np.flatnonzero(np.diff([False, *blind, False])).reshape(-1, 2) - (0, 1)
        stretches = [BlindStretch(points[a], points[b], float(along[b] - along[a])) for a, b in edges]
        return [stretch for stretch in stretches if stretch.length > longer_than]

    def _pose(self, position: ArrayLike, yaw: float) -> Array:
        return make_transform(yaw_rotation(yaw), position) @ self._T_body_camera

    def _corners(self, T_map_camera: Array) -> Array:
        """(N, 3) points with texture enough to be followed through a real camera's noise."""
        keyframe = Keyframe.render(self._renderer, _FACE, T_map_camera)
        grey = flow.to_grey(keyframe.image).astype(np.float32)
        # OpenCV's eigenvalue is that of the mean square of twice the gradient.
        strength = cv2.cornerMinEigenVal(grey, 5) * keyframe.solid
        peaks = (strength > (2 * _MIN_CORNER) ** 2) & (strength == cv2.dilate(strength, np.ones((5, 5), np.uint8)))
        return keyframe.lift(np.argwhere(peaks)[:, ::-1] + 0.5)[0]

    def _score(self, T_map_camera: Array, points: Array, weights: Array) -> float:
        camera = self._camera
        pixels = reproject(camera, points, T_map_camera)
        inside = ((pixels > 0) & (pixels < (camera.width, camera.height))).all(axis=1)
        inside &= (points - T_map_camera[:3, 3]) @ T_map_camera[:3, 2] > 0
        filled = np.minimum(np.bincount(cells(camera, pixels[inside], _CELLS_ACROSS), weights[inside]), 1).sum()
        count = _CELLS_ACROSS**2 * min(camera.width, camera.height) / max(camera.width, camera.height)
        return float(filled / count / _ENOUGH_CELLS)

    def _nearby(self, position: Array, reach: float) -> Array:
        surveyed = self._surveyed
        return surveyed[np.linalg.norm(surveyed[:, :3] - position, axis=1) < reach]

    def _blended(self, position: Array) -> Array | None:
        """The scores of the places around, weighted so that they change smoothly along a route."""
        rows = self._nearby(position, 1.5 * _SPACING)
        weights = 1.5 * _SPACING - np.linalg.norm(rows[:, :3] - position, axis=1)
        return weights @ rows[:, 3:] / weights.sum() if len(rows) else None


def _densified(route: ArrayLike) -> Array:
    """Points at even steps along `route`, well under `_SPACING` apart."""
    points = np.asarray(route, float).reshape(-1, 3)
    along = distances_along(points)
    even = np.linspace(0, along[-1], math.ceil(4 * along[-1] / _SPACING) + 1)
    return np.column_stack([np.interp(even, along, axis) for axis in points.T])
