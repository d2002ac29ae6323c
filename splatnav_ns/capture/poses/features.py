"""The points of each shot that can be found again in others."""

from dataclasses import dataclass

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Shot, fitted
from splatnav_ns.capture.footage.following import Corners
from splatnav_ns.capture.footage.reading import read_corners
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.files.images import read_image
from splatnav_ns.localization.matching.features import pack, unpack
from splatnav_ns.localization.matching.flow import to_grey

_VERSION = 1
_SIDE = 960
_COUNT = 1500
_CELLS = 8
"""Along each side. The cells take turns to give their best, so that a plant does not use up the count."""


@dataclass(frozen=True)
class ShotFeatures:
    described: Array
    """(N, 2) pixels of SIFT features."""
    packed: Array
    """(N, 128) uint8."""
    corners: Corners
    pixels: Array
    """(N + M, 2): the described ones, and then the corners. Matches are indices into these."""

    @property
    def descriptors(self) -> Array:
        return unpack(self.packed)


def shot_features(shot: Shot, workspace: Workspace) -> ShotFeatures:
    """Found once, and from then on read from the workspace, so that a long video need not fit in memory."""
    path = workspace.features(shot.name)
    if not path.exists():
        pixels, packed = _sift(to_grey(read_image(workspace.images / shot.name)))
        write_npz(path, {"pixels": pixels, "packed": packed}, version=_VERSION)
    stored, corners = read_npz(path, version=_VERSION, keys=("pixels", "packed")), read_corners(shot, workspace)
    pixels = np.vstack([stored["pixels"], corners.places * shot.size])
    return ShotFeatures(stored["pixels"], stored["packed"], corners, pixels)


def _sift(grey: Array) -> tuple[Array, Array]:
    size = fitted(grey.shape[1], grey.shape[0], _SIDE)
    # Local contrast, since one window would otherwise leave the rest of the room without features.
    evened = cv2.createCLAHE(2.0, (4, 4)).apply(cv2.resize(grey, size, interpolation=cv2.INTER_AREA))
    sift = cv2.SIFT.create(3 * _COUNT, contrastThreshold=0.012, enable_precise_upscale=True)
    keypoints, descriptors = sift.detectAndCompute(evened, None)
    if not keypoints:
        return np.empty((0, 2)), np.empty((0, 128), np.uint8)
    places = (np.array([keypoint.pt for keypoint in keypoints]) + 0.5) / size
    strengths = np.array([keypoint.response for keypoint in keypoints])
    cells = (places * _CELLS).astype(int) @ (1, _CELLS)
    order = np.lexsort((-strengths, cells))
    turns = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    chosen = order[np.argsort(-strengths[order] / np.sqrt(1 + turns))[:_COUNT]]
    roots = np.sqrt(descriptors[chosen] / descriptors[chosen].sum(axis=1, keepdims=True).clip(1e-6))
    return places[chosen] * grey.shape[::-1], pack(roots)
