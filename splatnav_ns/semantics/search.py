"""Finding objects in a map by name: among its stored objects, and by its CLIP codes for everything else."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import InputError, SplatNavError, require_point, require_positive
from splatnav_ns.maps import GaussianMap
from splatnav_ns.semantics.clip.search import CodeSearch, TextEncoder
from splatnav_ns.semantics.defaults import DEMO_MODEL, DEMO_MODEL_SCOPE, MIN_SCORE
from splatnav_ns.semantics.detection.names import Names
from splatnav_ns.semantics.grammar import Request, other_relation, parse, subject, subjects
from splatnav_ns.semantics.match import Match
from splatnav_ns.semantics.relations import by_distance, related
from splatnav_ns.terminal import warn

Result = TypeVar("Result")

_MOST_CLIP_MATCHES = 50
_METRIC_REACH = 1.0
"""Metres within which even small things are near each other."""
_SAME_PLACE = 0.25
"""A share of a box's size, by which CLIP's centre may miss it."""


class NoMatchError(SplatNavError):
    """Nothing in the map fits the text."""


class TextSearch:
    """Answers text queries on a map that has objects, semantic codes or both. A query takes milliseconds.

    Loading a model takes seconds. In a map with objects that is put off until a text needs it, and their names need
    none. The models are those that the map records, unless `model` (CLIP, by name or loaded) or `text_model` (the
    sentence encoder) says otherwise.
    """

    def __init__(
        self, scene: GaussianMap, *, model: str | TextEncoder | None = None, text_model: str | None = None
    ) -> None:
        if scene.semantics is None and scene.objects is None:
            raise InputError(
                "This map has no objects and no semantic codes, so it cannot be searched by text. Add them with "
                "ns-splatnav-map objects or ns-splatnav-map embed, or train the map with ns-train splatnav."
            )
        self._scene = scene
        self.model = scene.semantics.model if scene.semantics else None
        """The name of the CLIP model that made the codes, if there are any."""
        self._items = scene.objects.items if scene.objects else ()
        self._names = Names(scene.objects, text_model) if scene.objects else None
        self._lacking: set[str] = set()
        if scene.semantics and (model is not None or scene.objects is None):
            self._codes = CodeSearch(scene, scene.semantics, model)

    def query(
        self,
        text: str,
        negatives: Sequence[str] = (),
        *,
        min_score: float = MIN_SCORE,
        limit: int = 10,
        origin: ArrayLike | None = None,
    ) -> list[Match]:
        """Up to `limit` objects, best first, that fit a noun or a command better than they fit any of `negatives`.

        "The nearest" and "the farthest" count from `origin` (3,), and list all in that order.
        """
        require_positive("The number of matches", limit)
        return self.answer(parse(text), negatives, min_score=min_score, origin=origin)[:limit]

    def best(
        self, text: str, negatives: Sequence[str] = (), *, min_score: float = MIN_SCORE, origin: ArrayLike | None = None
    ) -> Match:
        """The first match of `query`. Raises `NoMatchError` if there is none."""
        if matches := self.query(text, negatives, min_score=min_score, limit=1, origin=origin):
            return matches[0]
        raise self.no_match(text, negatives, min_score=min_score)

    def answer(
        self, request: Request, negatives: Sequence[str], *, min_score: float, origin: ArrayLike | None = None
    ) -> list[Match]:
        """All that `query` finds for a text that is already parsed."""
        require_min_score(min_score)
        if request.needs_origin and origin is None:
            raise InputError('"Nearest" and "farthest" need a place to count from. Give a start.')
        matches = self._find(request.noun, subjects(negatives), min_score)
        if matches and request.relation and request.anchor:
            anchors = self.answer(request.anchor, (), min_score=min_score, origin=origin)
            reach = _METRIC_REACH if self._scene.frame.scale_stated else 0.0
            matches = related(
                matches, request.relation, anchors[: 1 if request.anchor.order else None], least_reach=reach
            )
        if not matches and self._is_one_thing(request, min_score) and self._codes:
            matches = self._codes.find(
                request.phrase, subjects(negatives), min_score=min_score, limit=_MOST_CLIP_MATCHES
            )
        if request.order and origin is not None:
            matches = by_distance(matches, require_point("The start", origin), farthest=request.order == "farthest")
        return matches

    def relevancy(self, text: str, negatives: Sequence[str] = (), *, min_score: float = MIN_SCORE) -> Array:
        """(N,) from 0 to 1 for each Gaussian. Above 0.5 it fits `text` better than any negative."""
        request, means = parse(text).from_anywhere(), self._scene.means
        codes = None if self._is_stored(request.noun, min_score) else self._codes
        values = codes.relevancy(request.noun, negatives) if codes else np.zeros(len(means), np.float32)
        for match in self.answer(request, negatives, min_score=min_score) if self._items else ():
            if match.label:
                low, high = match.box.astype(np.float32)
                rows = np.flatnonzero((means[:, 0] >= low[0]) & (means[:, 0] <= high[0]))
                rows = rows[((means[rows] >= low) & (means[rows] <= high)).all(axis=1)]
                values[rows] = np.maximum(values[rows], match.score)
        return values

    def best_rejected(self, text: str, negatives: Sequence[str] = ()) -> Match | None:
        """What comes nearest to the noun of `text`, whatever its score and wherever it is."""
        noun, rivals = parse(text).noun, subjects(negatives)
        matches = [match for match in self._stored(noun, rivals) if match.score > 0]
        if self._codes:
            matches.append(self._codes.closest(noun, rivals))
        return max(matches, key=lambda match: match.score, default=None)

    def no_match(self, text: str, negatives: Sequence[str] = (), *, min_score: float = MIN_SCORE) -> NoMatchError:
        """The error that tells a user that `text` was not found, and what came nearest."""
        return NoMatchError(f'Nothing in this map matches "{subject(text)}". {self._why(text, negatives, min_score)}')

    def _why(self, text: str, negatives: Sequence[str], min_score: float) -> str:
        request = parse(text).from_anywhere()
        if request.anchor and (found := self._find(request.noun, subjects(negatives), min_score)):
            cause = (
                f"not {request.relation} the {request.anchor.noun}"
                if self.answer(request.anchor, (), min_score=min_score)
                else f'"{request.anchor.noun}" is not found'
            )
            return f'"{request.noun}" is found, but {cause}. The best rejected is {self._described(found[0])}.'
        if self._names and (word := other_relation(request.noun)):
            remedy = f'"{word}" is not understood. Say near, on, above, under, nearest or farthest.'
        elif self._names:
            remedy = f"Its objects are: {', '.join(dict.fromkeys(item.name for item in self._items)) or 'none'}."
        else:
            remedy = f"Its model {DEMO_MODEL_SCOPE}." if self.model == DEMO_MODEL else "Try other words."
        if rejected := self.best_rejected(text, negatives):
            return f"{remedy} The best rejected is {self._described(rejected)}; a match needs {min_score:g}."
        return remedy

    def _described(self, match: Match) -> str:
        place = " ".join(f"{value:.2f}" for value in self._scene.frame.to_user(match.position))
        return f"{match.label or 'a place'} at {place}, with score {match.score:.2f} from {match.source}"

    def _find(self, noun: str, negatives: Sequence[str], min_score: float) -> list[Match]:
        matches = [match for match in self._stored(noun, negatives) if match.score >= min_score]
        if not self._is_stored(noun, min_score) and self._codes:
            for place in self._codes.find(noun, negatives, min_score=min_score, limit=_MOST_CLIP_MATCHES):
                matches = _joined(matches, place)
        return sorted(matches, key=lambda match: -match.score)

    def _is_one_thing(self, request: Request, min_score: float) -> bool:
        """Whether "X on Y" is left for CLIP to judge as a whole, since the map has no Y to look beside."""
        if not (request.phrase and request.anchor) or self._is_stored(request.noun, min_score):
            return False
        return not self.answer(request.anchor.from_anywhere(), (), min_score=min_score)

    def _is_stored(self, noun: str, min_score: float) -> bool:
        """Whether `noun` is just the name of stored objects, which leaves CLIP nothing to add."""
        fits = self._names.exactly(noun) if self._names else None
        if fits is None:
            return False
        is_label = noun[-1].isdigit()
        return is_label or any(
            fit and item.confidence >= min_score for fit, item in zip(fits, self._items, strict=True)
        )

    def _stored(self, noun: str, negatives: Sequence[str]) -> list[Match]:
        """All stored objects with their scores, the surest first."""
        if not self._items:
            return []
        fits = self._fits(noun)
        for negative in negatives:
            fits[self._fits(negative) >= np.minimum(fits, MIN_SCORE)] = 0
        ranked = sorted(zip(self._items, fits, strict=True), key=lambda pair: -pair[0].confidence)
        return [Match.from_object(item, min(float(fit), item.confidence)) for item, fit in ranked]

    def _fits(self, noun: str) -> Array:
        names = self._names
        assert names is not None
        for literal in (names.exactly, names.without_qualities):
            if (fits := literal(noun)) is not None:
                return fits
        meant = None if other_relation(noun) else self._optional("other words", lambda: names.by_meaning(noun))
        return np.zeros(len(self._items)) if meant is None else meant

    @cached_property
    def _codes(self) -> CodeSearch | None:
        if (semantics := self._scene.semantics) is None:
            return None
        return self._optional("CLIP codes", lambda: CodeSearch(self._scene, semantics, None))

    def _optional(self, what: str, use: Callable[[], Result]) -> Result | None:
        """A companion computer has neither torch nor the weights, and still knows the objects' names."""
        try:
            return None if what in self._lacking else use()
        except SplatNavError as error:
            self._lacking.add(what)
            warn(f"The search goes by the objects' names, without {what}. {error}")
            return None


def require_min_score(min_score: float) -> float:
    if not 0.5 < min_score < 1:
        raise InputError(f"The minimum score is {min_score:g}. Give a number above 0.5 and below 1.")
    return min_score


def _joined(matches: list[Match], place: Match) -> list[Match]:
    """`matches` with CLIP's `place`, which backs the stored object that it lies on, or else stands for itself."""
    offsets = [
        np.abs((place.position - match.position) / (match.extent / 2 + _SAME_PLACE * match.extent.max() + 1e-9)).max()
        if match.label
        else np.inf
        for match in matches
    ]
    if min(offsets, default=np.inf) > 1:
        return [*matches, place]
    known = matches[int(np.argmin(offsets))]
    backed = replace(known, score=1 - (1 - known.score) * (1 - place.score), source="objects+clip")
    return [backed if match is known and known.source == "objects" else match for match in matches]
