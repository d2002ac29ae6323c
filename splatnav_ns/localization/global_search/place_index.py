"""Finding a frame anywhere in the map: retrieval over rendered views whose features have map points."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.geometry.camera import PinholeCamera, shrunk_size
from splatnav_ns.kernels import kernel
from splatnav_ns.localization.matching.features import Features, Sift, match_descriptors, pack, unpack
from splatnav_ns.localization.matching.keyframe import Keyframe
from splatnav_ns.localization.matching.pnp import PoseFit, solve_pnp
from splatnav_ns.localization.matching.threads import map_in_threads
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.sidecar import find_sidecar, sidecar_to_write
from splatnav_ns.rendering import Renderer
from splatnav_ns.rendering.coverage import survey_poses
from splatnav_ns.terminal import progress, say, warn

_VERSION = 1
_SIDECAR = "places.npz"
_SURVEY_CAMERA = PinholeCamera.from_fov(512, 384, 95.0)
_MAX_VIEWS = 800
_FEATURES_PER_VIEW = 600
_WORDS_SEARCHED = 4
_NEIGHBOURS = 8
_SHORTLIST = 30
_TOLERANCE = 6.0
"""Pixels. Loose, since the points were lifted from another viewpoint by an imperfect depth."""


@dataclass(frozen=True)
class PlaceIndex:
    """The SIFT features of views all over a map, sorted by visual word."""

    words: Array
    """(W, 128) unit centres of the clusters of descriptors."""
    word_starts: Array
    """(W + 1,) where each word's features begin."""
    descriptors: Array
    """(N, 128) uint8."""
    points: Array
    """(N, 3) in the map frame."""
    views: Array
    """(N,) the view that each feature was seen in."""

    def __post_init__(self) -> None:
        self._neighbours(self.words[:1])  # So that no frame waits for Numba.

    @classmethod
    def load_or_build(cls, scene: GaussianMap, renderer: Renderer, *, beside_photos: bool = False) -> PlaceIndex:
        """The index stored beside the map; built and stored if it is missing, damaged or for another map.

        `beside_photos` says that the training cameras' own photos are searched too, so only free space needs views.
        """
        stored = None if scene.source is None else find_sidecar(scene.source, _SIDECAR)
        if stored is not None:
            with suppress(InputError):
                return cls.load(stored, scene)
        say("Indexing the map for frames that come without a guess. This is done once.")
        if beside_photos:
            count = min(_MAX_VIEWS // 2, len(scene.views) or _MAX_VIEWS)
            index = cls.build(renderer, [(_SURVEY_CAMERA, pose) for pose in survey_poses(scene, max(count, 4))])
        else:
            index = cls.build(renderer, index_views(scene, _MAX_VIEWS))
        if scene.source is not None:
            try:
                index.save(sidecar_to_write(scene.source, _SIDECAR), scene)
            except InputError as error:
                warn(f"The index will be built again next time. {error}")
        return index

    @classmethod
    def build(cls, renderer: Renderer, views: list[tuple[PinholeCamera, Array]]) -> PlaceIndex:
        """Index what each camera sees from its `T_map_camera`."""
        described = map_in_threads(lambda view: _describe(Keyframe.render(renderer, *view)), views)
        descriptors, points = zip(*progress(described, "Indexing views", total=len(views)), strict=True)
        owners = np.repeat(np.arange(len(views), dtype=np.int32), [len(seen) for seen in points])
        packed = np.concatenate(descriptors)
        words = _cluster(packed)
        word = _nearest_word(packed, words)
        order = np.argsort(word, kind="stable")
        starts = np.searchsorted(word[order], np.arange(len(words) + 1))
        return cls(words, starts, packed[order], np.concatenate(points)[order], owners[order])

    @classmethod
    def load(cls, path: Path, scene: GaussianMap) -> PlaceIndex:
        """Read what `save` wrote for this very `scene`."""
        names = [field.name for field in fields(cls)]
        arrays = read_npz(path, version=_VERSION, keys=("fingerprint", *names))
        if str(arrays["fingerprint"]) != scene.fingerprint:
            raise InputError(f"{path} is the index of another map. Build it again.")
        return cls(*(arrays[name] for name in names))

    def save(self, path: Path, scene: GaussianMap) -> None:
        """Write the index, marked as belonging to `scene`."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        write_npz(path, {"fingerprint": scene.fingerprint, **arrays}, version=_VERSION)

    def candidates(self, camera: PinholeCamera, features: Features, count: int = _SHORTLIST) -> list[PoseFit]:
        """Unverified poses of a frame with these SIFT `features`, from the `count` views that resemble it most."""
        fits = []
        for view in self._shortlist(features.descriptors)[:count]:
            members = self._members[view]
            ours, theirs = match_descriptors(features.descriptors, unpack(self.descriptors[members])).T
            pixels, points = features.pixels[ours], self.points[members[theirs]]
            if fit := solve_pnp(camera, pixels, points, tolerance=_TOLERANCE, iterations=1000):
                fits.append(fit)
        return fits

    def _shortlist(self, queries: Array) -> Array:
        """The views with most votes. A descriptor votes for its neighbours by how far each stands out."""
        if len(queries) == 0 or len(self.views) == 0:
            return np.empty(0, int)
        similarity, neighbour = self._neighbours(queries)
        lead = (similarity - similarity.min(axis=1, keepdims=True)) * (similarity.min(axis=1, keepdims=True) > 0)
        votes = np.bincount(self.views[neighbour].ravel(), lead.ravel())
        best = np.argsort(-votes, kind="stable")
        return best[votes[best] > 0]

    def _neighbours(self, queries: Array) -> tuple[Array, Array]:
        """Similarities and indices, each (Q, `_NEIGHBOURS`), looking only among each query's closest words."""
        closest = np.argsort(-queries @ self.words.T, axis=1)[:, :_WORDS_SEARCHED]
        similarity, neighbour = (np.zeros((len(queries), _NEIGHBOURS), kind) for kind in (np.float32, np.int64))
        for word in np.unique(closest):
            start, end = self.word_starts[word : word + 2].tolist()
            rows = np.flatnonzero((closest == word).any(axis=1))
            _keep_best(queries[rows] @ unpack(self.descriptors[start:end]).T, rows, start, similarity, neighbour)
        return similarity, neighbour

    @cached_property
    def _members(self) -> list[Array]:
        """For each view, the indices of its features."""
        return np.split(np.argsort(self.views, kind="stable"), np.cumsum(np.bincount(self.views))[:-1])


def index_views(scene: GaussianMap, count: int) -> list[tuple[PinholeCamera, Array]]:
    """Up to `count` views: the training cameras, where a splat looks its best, and free space for elsewhere."""
    stride = 1 + len(scene.views) // (count // 2)
    views = []
    for view in scene.views[::stride]:
        width, height = view.camera.width, view.camera.height
        camera = view.camera.resized(*shrunk_size(width, height, 640 / max(width, height)))
        views.append((camera, view.T_map_camera))
    budget = min(count - len(views), 4 * len(views)) or count
    return views + [(_SURVEY_CAMERA, pose) for pose in survey_poses(scene, budget)]


def _describe(keyframe: Keyframe) -> tuple[Array, Array]:
    """The packed descriptors and the map points of a view's features."""
    features = Sift(_FEATURES_PER_VIEW).detect(keyframe.image)
    points, solid = keyframe.lift(features.pixels)
    return pack(features.descriptors[solid]), points[solid]


@kernel
def _keep_best(scores: Array, rows: Array, first: int, best: Array, indices: Array) -> None:
    """Merge `scores` (R, N), of the features from `first` on, into those `rows` of `best`, which fall to the right."""
    for r, row in enumerate(rows):
        least = best[row, -1]
        for column in range(scores.shape[1]):
            if scores[r, column] > least:
                place = _NEIGHBOURS - 1
                while place and best[row, place - 1] < scores[r, column]:
                    best[row, place], indices[row, place] = best[row, place - 1], indices[row, place - 1]
                    place -= 1
                best[row, place], indices[row, place] = scores[r, column], first + column
                least = best[row, -1]


def _nearest_word(descriptors: Array, words: Array) -> Array:
    blocks = np.array_split(descriptors, 1 + len(descriptors) // 20_000)
    return np.concatenate([(unpack(block) @ words.T).argmax(axis=1) for block in blocks])


def _cluster(descriptors: Array) -> Array:
    """Spherical k-means on a sample, with about a thousand descriptors to a word."""
    if len(descriptors) == 0:
        return np.zeros((1, 128), np.float32)
    count = 1 + len(descriptors) // 1000
    sample = descriptors[np.random.default_rng(0).permutation(len(descriptors))[: 100 * count]]
    words = unpack(sample[:count])
    for _ in range(6):
        membership = _nearest_word(sample, words) == np.arange(count)[:, None]
        words = membership.astype(np.float32) @ unpack(sample) + words
        words /= np.linalg.norm(words, axis=1, keepdims=True)
    return words
