"""Finding objects in a map by name."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError, SplatNavError, require_positive
from splatnav_ns.maps import GaussianMap
from splatnav_ns.semantics.clip.cells import Cells
from splatnav_ns.semantics.clip.relevancy import log_odds, phrases, relevancy, subject
from splatnav_ns.semantics.defaults import DEMO_MODEL, DEMO_MODEL_SCOPE, MIN_SCORE
from splatnav_ns.semantics.instances import Match, find_instances

_SAME_MODEL_COSINE = 0.99
_GAUSSIANS_PER_CHUNK = 1 << 14


class NoMatchError(SplatNavError):
    """Nothing in the map fits the text."""


class TextEncoder(Protocol):
    """The part of `ClipEncoder` that a search uses."""

    name: str

    @property
    def signature(self) -> Array: ...

    def encode_texts(self, texts: Sequence[str]) -> Array: ...


class TextSearch:
    """Answers text queries on a map that has semantic codes. Building one takes seconds, and a query milliseconds.

    The CLIP model is the one that the map names, unless `model` gives another name for it, or the loaded model.
    """

    def __init__(self, scene: GaussianMap, *, model: str | TextEncoder | None = None) -> None:
        if scene.semantics is None:
            raise InputError(
                "This map has no semantic codes, so it cannot be searched by text. Add them with "
                "ns-splatnav-map embed, or train the map with ns-train splatnav."
            )
        self._semantics = scene.semantics
        self.model = scene.semantics.model
        """The name of the CLIP model that made the codes."""
        self._encoder = _load(model or self.model) if isinstance(model, str | None) else model
        ours, theirs = self._encoder.signature, self._semantics.signature
        if ours.shape != theirs.shape or ours @ theirs < _SAME_MODEL_COSINE:
            raise InputError(
                f"The CLIP model {self._encoder.name} does not have the weights that made this map's codes "
                f"({self.model}). Use those weights, or run ns-splatnav-map embed again."
            )
        self._cells = Cells.from_map(scene, self._semantics.codes)
        self._encode = lru_cache(maxsize=1024)(lambda phrase: self._encoder.encode_texts([phrase])[0])

    def query(
        self, text: str, negatives: Sequence[str] = (), *, min_score: float = MIN_SCORE, limit: int = 10
    ) -> list[Match]:
        """Up to `limit` objects, best first, that fit a noun or a command better than they fit any of `negatives`."""
        if not 0.5 < min_score < 1:
            raise InputError(f"The minimum score is {min_score:g}. Give a number above 0.5 and below 1.")
        require_positive("The number of matches", limit)
        odds = log_odds(self._cells.codes, self._directions(text, negatives))
        return find_instances(self._cells, odds, min_score=min_score, limit=limit)

    def best(self, text: str, negatives: Sequence[str] = ()) -> Match:
        """The first match of `query`. Raises `NoMatchError` if there is none."""
        if matches := self.query(text, negatives, limit=1):
            return matches[0]
        raise self.no_match(text)

    def relevancy(self, text: str, negatives: Sequence[str] = ()) -> Array:
        """(N,) from 0 to 1 for each Gaussian. Above 0.5 it fits `text` better than any negative."""
        codes, directions, step = self._semantics.codes, self._directions(text, negatives), _GAUSSIANS_PER_CHUNK
        return np.concatenate([relevancy(codes[i : i + step], directions) for i in range(0, len(codes), step)])

    def no_match(self, text: str) -> NoMatchError:
        """The error that tells a user that `text` was not found."""
        remedy = f"Its model {DEMO_MODEL_SCOPE}." if self.model == DEMO_MODEL else "Try other words."
        return NoMatchError(f'Nothing in this map matches "{subject(text)}". {remedy}')

    def _directions(self, text: str, negatives: Sequence[str]) -> Array:
        return np.array([self._encode(phrase) for phrase in phrases(text, negatives)]) @ self._semantics.basis.T


def _load(model: str) -> TextEncoder:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

    return ClipEncoder(model, device="cpu")  # A few phrases are encoded sooner than a GPU starts.
