"""Linking each shot to its neighbours, and to the shots that show the same place at another time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Clip, Shot
from splatnav_ns.capture.poses.features import ShotFeatures, shot_features
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.localization.matching.features import match_descriptors
from splatnav_ns.localization.matching.threads import map_in_threads
from splatnav_ns.localization.photos import retrieval
from splatnav_ns.terminal import progress

_NEIGHBOURS = (1, 2, 3, 5)
_LOOK_ALIKES = 5
_APART = 6
"""Shots. Nearer ones in a clip are neighbours, and a look-alike speaks for those that are half as near to it."""
_SHOTS_FOR_WORDS = 60
_TOLERANCE = 1 / 400
"""From the epipolar line, as a share of the longer side."""
_FEWEST, _FEWEST_FAR = 12, 20
"""Matches between neighbours, and between others."""


@dataclass(frozen=True)
class Link:
    first: int
    second: int
    """Indices into all the clips' shots, end to end. The first is the lower."""
    matches: Array
    """(M, 2) indices into their features' pixels, which fit one epipolar geometry."""
    fundamental: Array
    neighbours: bool
    """Whether they follow each other closely in one clip. Others could be twin rooms."""

    def ends(self, pixels: Sequence[Array]) -> tuple[Array, Array]:
        """The matches (M, 2) in the first shot and in the second, given the `pixels` of every shot's features."""
        return pixels[self.first][self.matches[:, 0]], pixels[self.second][self.matches[:, 1]]


def link_shots(clips: Sequence[Clip], workspace: Workspace) -> list[Link]:
    shots = [shot for clip in clips for shot in clip.shots]
    owners = np.repeat(np.arange(len(clips)), [len(clip.shots) for clip in clips])
    features = lru_cache(64)(lambda index: shot_features(shots[index], workspace))
    pairs = sorted({*_neighbours(owners), *_look_alikes(_signatures(len(shots), features), owners)})

    def link(pair: tuple[int, int]) -> Link | None:
        a, b = pair
        return _link(pair, features(a), features(b), shots[b], owners[a] == owners[b], b - a)

    return list(filter(None, progress(map_in_threads(link, pairs), "Matching pairs of shots", total=len(pairs))))


def _neighbours(owners: Array) -> Iterator[tuple[int, int]]:
    for step in _NEIGHBOURS:
        yield from ((a, a + step) for a in np.flatnonzero(owners[step:] == owners[:-step]).tolist())


def _signatures(count: int, features: Callable[[int], ShotFeatures]) -> Array:
    for _ in progress(
        map_in_threads(lambda index: features(index) and None, range(count)), "Finding features", total=count
    ):
        pass
    words = retrieval.learn_words(
        [features(index).descriptors for index in range(0, count, count // _SHOTS_FOR_WORDS + 1)]
    )
    signatures = np.array([retrieval.signature(features(index).descriptors, words) for index in range(count)])
    signatures -= signatures.mean(axis=0)
    return signatures / np.linalg.norm(signatures, axis=1, keepdims=True).clip(1e-9)


def _look_alikes(signatures: Array, owners: Array) -> Iterator[tuple[int, int]]:
    indices = np.arange(len(owners))
    for shot, likeness in enumerate(signatures @ signatures.T):
        likeness[(owners == owners[shot]) & (np.abs(indices - shot) < _APART)] = -np.inf
        for _ in range(_LOOK_ALIKES):
            if likeness[other := int(likeness.argmax())] == -np.inf:
                break
            likeness[max(other - 1, 0) : other + 2] = -np.inf
            yield min(shot, other), max(shot, other)


def _link(
    pair: tuple[int, int], a: ShotFeatures, b: ShotFeatures, shot: Shot, same_clip: bool, apart: int
) -> Link | None:
    matches = match_descriptors(a.descriptors, b.descriptors)
    if same_clip:
        followed = a.corners.shared_with(b.corners) + np.array([len(a.described), len(b.described)])
        matches = np.vstack([matches, followed])
    neighbours = bool(same_clip and apart < _APART)
    fewest = _FEWEST if neighbours else _FEWEST_FAR
    if len(matches) < fewest:
        return None
    pixels = a.pixels[matches[:, 0]], b.pixels[matches[:, 1]]
    fundamental, fits = cv2.findFundamentalMat(*pixels, cv2.USAC_DEFAULT, _TOLERANCE * max(shot.size), 0.999, 1000)
    if fundamental is None or fits.sum() < max(fewest, 0.25 * len(matches)):
        return None
    return Link(*pair, matches[fits.ravel() > 0].astype(np.uint32), fundamental, neighbours)
