"""Finding places by a map's semantic codes."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.special import expit

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.maps import GaussianMap, SemanticCodes
from splatnav_ns.semantics.clip.cells import Cells
from splatnav_ns.semantics.clip.instances import find_instances
from splatnav_ns.semantics.clip.relevancy import log_odds, phrases, relevancy
from splatnav_ns.semantics.match import Match

SAME_MODEL_COSINE = 0.99
_GAUSSIANS_PER_CHUNK = 1 << 14
_BARELY = 0.501


class TextEncoder(Protocol):
    """The part of `ClipEncoder` that a search uses."""

    name: str

    @property
    def signature(self) -> Array: ...

    def encode_texts(self, texts: Sequence[str]) -> Array: ...


class CodeSearch:
    """`model` is the CLIP model that made the codes, or a name for it. By default, the one that they record."""

    def __init__(self, scene: GaussianMap, semantics: SemanticCodes, model: str | TextEncoder | None) -> None:
        encoder = _load(model or semantics.model) if isinstance(model, str | None) else model
        ours, theirs = encoder.signature, semantics.signature
        if ours.shape != theirs.shape or ours @ theirs < SAME_MODEL_COSINE:
            raise InputError(
                f"The CLIP model {encoder.name} does not have the weights that made this map's codes "
                f"({semantics.model}). Use those weights, or run ns-splatnav-map embed again."
            )
        self._semantics = semantics
        self._cells = Cells.from_map(scene, semantics.codes)
        self._encode = lru_cache(maxsize=1024)(lambda phrase: encoder.encode_texts([phrase])[0])

    def find(self, text: str, negatives: Sequence[str], *, min_score: float, limit: int) -> list[Match]:
        """Up to `limit` objects, best first."""
        odds = log_odds(self._cells.codes, self._directions(text, negatives))
        return find_instances(self._cells, odds, min_score=min_score, limit=limit)

    def closest(self, text: str, negatives: Sequence[str]) -> Match:
        """The best object however low its score, or else the best place."""
        if found := self.find(text, negatives, min_score=_BARELY, limit=1):
            return found[0]
        cells = self._cells
        odds = log_odds(cells.codes, self._directions(text, negatives))
        shown = cells.codes.any(axis=1) & (cells.fullness >= np.median(cells.fullness))
        best = np.argmax(np.where(shown, odds, -np.inf))
        return Match(cells.centres[best], float(expit(odds[best])), np.full(3, cells.size), cells.centres[[best]])

    def relevancy(self, text: str, negatives: Sequence[str]) -> Array:
        """(N,) for each Gaussian."""
        codes, directions, step = self._semantics.codes, self._directions(text, negatives), _GAUSSIANS_PER_CHUNK
        return np.concatenate([relevancy(codes[i : i + step], directions) for i in range(0, len(codes), step)])

    def _directions(self, text: str, negatives: Sequence[str]) -> Array:
        return np.array([self._encode(phrase) for phrase in phrases(text, negatives)]) @ self._semantics.basis.T


def _load(model: str) -> TextEncoder:
    from splatnav_ns.semantics.clip.encoder import ClipEncoder

    return ClipEncoder(model, device="cpu")  # A few phrases are encoded sooner than a GPU starts.
