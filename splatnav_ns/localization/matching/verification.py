"""The checks that a pose must pass before it is reported.

Inliers alone do not prove a pose: the same poster in two rooms gives plenty. So the whole frame
must also look like the map from that pose, and the points must constrain all six degrees of
freedom. Lengths are relative to the depth of the view, since a map need not be metric.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.camera import PinholeCamera, shrunk_size
from splatnav_ns.localization.matching import flow
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.pnp import PoseFit

MIN_INLIERS = 20
MIN_AGREEMENT = 0.6
_MAX_POSITION_SIGMA = 0.01
"""Along the least certain direction, as a share of the view's depth."""

_COMPARED_SIZE = 320
_CELL = 20
_MIN_CONTRAST = 1.0
"""Grey levels of band-passed detail that make a cell textured."""
_MAX_NOISE = 3.0
_MIN_CORRELATION = 0.6
_MIN_CELLS = 8
_MIN_AGREEMENT_OF_ALL, _MIN_AGREEMENT_OF_VOTES = 0.375, 0.75
"""Where cells may abstain: the shares of the textured cells, and of those that vote, which a pose needs."""
_BLANK = 0.1
"""The power of an image's detail, as a share of the frame's, below which it lacks what the frame shows."""


class Witness(NamedTuple):
    """A real view of the place."""

    grey: Array
    camera: PinholeCamera
    T_map_camera: Array


Witnesses = Callable[[Array], Iterable[Witness]]
"""Gives the map's photos that show most of what is seen from a pose."""


def is_well_constrained(fit: PoseFit, covariance: Array) -> bool:
    """Whether there are enough points, spread widely enough, to trust the position."""
    sigma = np.sqrt(np.linalg.eigvalsh(covariance[:3, :3])[-1])
    return len(fit) >= MIN_INLIERS and bool(sigma < _MAX_POSITION_SIGMA * fit.depth)


class Comparison:
    """A frame, taken from `T_map_camera`, beside a keyframe, cell by cell.

    The frame is first warped into the keyframe's view by its depth. Texture where the map is empty counts against the
    pose: a mirror's image matches a wall seen from behind, with nothing around it.
    """

    def __init__(self, photo: Photo, T_map_camera: Array, keyframe: Keyframe) -> None:
        full = keyframe.camera
        self._camera = full.resized(*shrunk_size(full.width, full.height, _COMPARED_SIZE / max(photo.grey.shape)))
        self._T_map_keyframe = keyframe.T_map_camera
        self._depth = _resized(keyframe.rendering.depth, self._camera)
        self._depth[self._depth <= 0] = self._depth.max()  # Where the map is empty, whatever shows is far away.
        self._rendered = _band_pass(_resized(flow.to_grey(keyframe.image), self._camera))
        self._rendered_power = _per_cell(self._rendered**2)
        seen, self._power, correlation = self._compare(Witness(photo.grey, full, T_map_camera))

        # Sensor noise is not texture. The plainest cells show how much of it there is, unless none is plain.
        floor = np.clip(3 * np.percentile(self._power, 10), _MIN_CONTRAST**2, _MAX_NOISE**2)
        self._textured = seen & (np.maximum(self._power, self._rendered_power) > floor)
        self._agreeing = self._textured & (correlation > _MIN_CORRELATION)
        self.agreement = float(self._agreeing.sum() / max(self._textured.sum(), _MIN_CELLS))
        """Share of the cells, textured in either image, in which the two correlate."""

    def passes(self, witnesses: Witnesses | None) -> bool:
        """Whether the frame looks like the map, or at least like the part of it that is drawn well.

        Away from the filmed path, much of a trained map is drawn as a smear. A cell that disagrees therefore abstains,
        unless one of the map's own photos looks like the rendering there, or is as blank as it.
        """
        if self.agreement >= MIN_AGREEMENT:
            return True
        if witnesses is None or self.agreement < _MIN_AGREEMENT_OF_ALL:
            return False
        votes = self._agreeing.copy()
        for witness in witnesses(self._T_map_keyframe):
            seen, power, correlation = self._compare(witness)
            blank = np.maximum(power, self._rendered_power) < _BLANK * self._power
            votes |= self._textured & seen & (blank | (correlation > _MIN_CORRELATION))
        return bool(self._agreeing.sum() >= _MIN_AGREEMENT_OF_VOTES * max(votes.sum(), _MIN_CELLS))

    def _compare(self, view: Witness) -> tuple[Array, Array, Array]:
        """For each cell: whether `view` shows it, the power of its detail there, and its correlation with the map."""
        full = view.camera
        camera = full.resized(*shrunk_size(full.width, full.height, self._camera.fx / full.fx))
        columns, rows = self._pixels_in(camera, view.T_map_camera)
        seen = (columns >= 0) & (columns <= camera.width - 1) & (rows >= 0) & (rows <= camera.height - 1)
        grey = _resized(view.grey, camera)
        real = _band_pass(cv2.remap(grey, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))
        power = _per_cell(real * real)
        correlation = _per_cell(real * self._rendered) / np.sqrt(power * self._rendered_power + 1e-6)
        return _per_cell(seen.astype(np.float32)) > 0.7, power, correlation

    def _pixels_in(self, camera: PinholeCamera, T_map_camera: Array) -> tuple[Array, Array]:
        """OpenCV column and row, in another view, of each of the keyframe's pixels."""
        relative = np.linalg.solve(T_map_camera, self._T_map_keyframe)
        turn = (camera.K @ relative[:3, :3] @ np.linalg.inv(self._camera.K)).astype(np.float32)
        shift = (camera.K @ relative[:3, 3]).astype(np.float32)
        u = np.arange(self._camera.width, dtype=np.float32) + 0.5
        v = np.arange(self._camera.height, dtype=np.float32)[:, None] + 0.5
        x, y, z = ((a * u + b * v + c) * self._depth + d for (a, b, c), d in zip(turn, shift, strict=True))
        z = np.maximum(z, np.float32(1e-9))
        return x / z - np.float32(0.5), y / z - np.float32(0.5)


def _resized(image: Array, camera: PinholeCamera) -> Array:
    return cv2.resize(image.astype(np.float32), (camera.width, camera.height), interpolation=cv2.INTER_AREA)


def _per_cell(image: Array) -> Array:
    height, width = image.shape
    return cv2.resize(image, (max(width // _CELL, 1), max(height // _CELL, 1)), interpolation=cv2.INTER_AREA)


def _band_pass(image: Array) -> Array:
    """Drop sensor noise and detail that a splat lacks, and shading that exposure changes."""
    return cv2.GaussianBlur(image, (0, 0), 1.0) - cv2.GaussianBlur(image, (0, 0), 4.0)
