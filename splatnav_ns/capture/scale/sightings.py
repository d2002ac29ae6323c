"""Finding markers in a photo, to a small part of a pixel."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from splatnav_ns.arrays import Array
from splatnav_ns.capture.scale.sheet import CELLS, DICTIONARY, pattern
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.maps import TrainingView

_LONGEST_SIDE = 1920
_SQUARE = np.array([(0, 0), (CELLS, 0), (CELLS, CELLS), (0, CELLS)], float)
_MARGIN = 0.6
"""Cells of the white paper around the square that are fitted too."""
_SAMPLES = 3000
_LEAST_FIT = 0.9
"""The share of the pixels' variance that the pattern must explain. Less is a look-alike, or half hidden."""


@dataclass(frozen=True)
class Sighting:
    code: int
    camera: PinholeCamera
    T_map_camera: Array
    corners: Array
    """(4, 2) pixels, clockwise from the pattern's top left."""


def find_markers(view: TrainingView) -> list[Sighting]:
    view = view.scaled(min(_LONGEST_SIDE / max(view.camera.width, view.camera.height), 1))
    grey = cv2.cvtColor(view.read_photo(), cv2.COLOR_RGB2GRAY)
    outlines, codes, _ = cv2.aruco.ArucoDetector(DICTIONARY).detectMarkers(grey)
    found = zip(outlines, [] if codes is None else codes.ravel().tolist(), strict=True)
    fits = [(code, _fitted(grey, outline[0] + 0.5, pattern(code))) for outline, code in found]
    return [Sighting(code, view.camera, view.T_map_camera, corners) for code, corners in fits if corners is not None]


def _fitted(grey: Array, corners: Array, cells: Array) -> Array | None:
    """The corners at which the whole pattern, blurred and put through a tone curve, best matches the photo.

    A blurred white bleeds into black. The outline alone would thus be too small, by several percent across a room.
    """
    to_photo = cv2.getPerspectiveTransform(_SQUARE.astype(np.float32), corners.astype(np.float32))
    paper = cv2.perspectiveTransform((_SQUARE + _MARGIN * np.sign(_SQUARE - 1))[None], to_photo)[0]
    inside = cv2.fillConvexPoly(np.zeros_like(grey), np.rint(paper - 0.5).astype(np.int32), (1,))
    rows, columns = np.random.default_rng(0).permutation(np.argwhere(inside))[:_SAMPLES].T
    levels = grey[rows, columns].astype(float)
    u, v = cv2.perspectiveTransform(np.column_stack([columns, rows])[None] + 0.5, np.linalg.inv(to_photo))[0].T
    rough = np.column_stack([u, v, np.ones_like(u)])

    def warp(change: Array) -> Array:
        return np.eye(3) + np.append(change[:8], 0).reshape(3, 3)

    def misfit(values: Array) -> Array:
        *blurs, gamma = np.exp(values[8:11])
        *place, weight = (rough @ warp(values).T).T
        across, down = (
            -np.diff(ndtr(((at / weight)[:, None] - np.arange(CELLS + 1)) / blur))
            for at, blur in zip(place, blurs, strict=True)
        )
        light = 1 - 0.97 * ((down @ (1.0 - cells)) * across).sum(axis=1)
        basis = np.column_stack([light ** (1 / gamma), rough])  # The light may fall off across the sheet.
        return basis @ np.linalg.lstsq(basis, levels, rcond=None)[0] - levels

    start = np.append(np.zeros(8), np.log([0.15, 0.15, 1.5]))
    reach = np.append(np.full(8, 1.0), (3, 3, 1.5))
    fit = least_squares(misfit, start, bounds=(start - reach, start + reach), x_scale="jac", ftol=1e-4, max_nfev=25)
    if np.mean(fit.fun**2) >= (1 - _LEAST_FIT) * levels.var():
        return None
    return cv2.perspectiveTransform(_SQUARE[None], to_photo @ np.linalg.inv(warp(fit.x)))[0]
