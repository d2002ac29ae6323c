"""From boxes in many views to things in the map.

Every box proposes its Gaussians as a thing. A proposal is projected into all views, and each view that shows it votes:
for it, if a box lies where it lands, and else against. The best proposal is trimmed to what its boxes agree on and
takes them, one from each view; then the next best takes from what is left. So a view that tells two chairs apart keeps
them apart, and one view's mistake is outvoted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.semantics.detection.sightings import Look
from splatnav_ns.semantics.projector import Projector, intersection, overlap, volume
from splatnav_ns.terminal import progress

_LEAST_PROPOSAL = 0.5
_LEAST_OVERLAP = 0.25
_FEWEST_VIEWS = 2
_SURE_VIEWS = 3
_ROUNDS = 3
_SCOUTS = 12
"""So many points tell which views show a thing."""
_MOST_POINTS = 256
_AGREEMENT = 0.7
"""A point belongs to a thing if this share of the boxes that could hold it do."""
_BOX_SLACK = 0.05
_EDGE = 0.02
_FOOT = 0.15
_CLEAR_SIZE = 0.15
"""A share of the image. A detector may well miss what is smaller."""
_SAME_THING = 0.5
_EXPECTED_SHARE = 0.5
"""A good detector finds a thing in at least this share of the views that show it."""


@dataclass(frozen=True)
class Thing:
    """A proposal, with the verdict of the V views that show it."""

    points: Array
    """(S, 3) in the map frame."""
    views: Array
    """(V,) the indices of those views."""
    boxes: Array
    """(V,) the index of each view's box around it, or -1."""
    fits: Array
    """(V,) how well that box fits, from 0 to 1."""
    clarity: Array
    """(V,) from 0, where it is hidden or tiny, to 1."""
    scores: Array
    """(V, C) that box's scores."""

    @cached_property
    def kind(self) -> int:
        """The class with the most votes. Surer and clearer views count for more."""
        return int(np.argmax(self.clarity @ self.scores**2))

    @property
    def support(self) -> float:
        """The sum of the votes for it."""
        return float((self.fits * self.clarity) @ self.scores[:, self.kind] ** 2)

    @property
    def votes(self) -> int:
        """How many views called it by its name."""
        return np.count_nonzero(self.scores[:, self.kind])

    @property
    def share(self) -> float:
        """Of the views that show it, those that called it by its name, each by its clarity and score."""
        return float(self.clarity @ self.scores[:, self.kind] / max(self.clarity.sum(), 1e-9))

    @property
    def confidence(self) -> float:
        """The mean of its best scores, lowered if too few of the views that show it agree."""
        best = np.sort(self.scores[:, self.kind])[-_SURE_VIEWS:].sum() / _SURE_VIEWS
        return float(best * min(self.share / _EXPECTED_SHARE, 1))

    @cached_property
    def box(self) -> Array:
        """(6,) its lowest and highest corner. What is flat is given some thickness."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        pad = 0.05 * (high - low).max()
        return np.concatenate([low - pad, high + pad])


def find_things(means: Array, looks: Sequence[Look], projector: Projector) -> list[Thing]:
    """The things that `looks` agree on, among the Gaussians at `means` (N, 3), the surest first."""
    jury = _Jury(means, looks, projector)
    proposals = np.argwhere(jury.best_scores >= _LEAST_PROPOSAL)
    support = [jury.judge(jury.points[view, box]).support for view, box in progress(proposals, "Comparing views")]
    things: list[Thing] = []
    for view, box in progress(proposals[np.argsort(support)[::-1]], "Merging views"):
        if jury.free[view, box]:
            thing = jury.judge(jury.points[view, box])
            for _ in range(_ROUNDS):
                thing = jury.judge(jury.agreed_points(thing))
            if thing.votes >= _FEWEST_VIEWS:
                jury.take(thing)
                things.append(thing)
    distinct: list[Thing] = []
    for thing in things:
        if not any(_is_part(thing, other) for other in distinct):
            distinct.append(thing)
    return sorted(distinct, key=lambda thing: -thing.confidence)


def _is_part(thing: Thing, other: Thing) -> bool:
    """Whether `thing` is made of the boxes that `other` left over: a piece of it, or it under another name."""
    if thing.kind != other.kind:
        return bool(overlap(thing.box, other.box) > _SAME_THING)
    return bool(volume(intersection(thing.box, other.box)) > _SAME_THING * min(volume(thing.box), volume(other.box)))


class _Jury:
    """The V views, side by side in arrays that are padded to D boxes."""

    def __init__(self, means: Array, looks: Sequence[Look], projector: Projector) -> None:
        most = max(1, *(len(look.boxes) for look in looks))

        def padded(arrays: list[Array]) -> Array:
            return np.array([np.pad(array, ((0, most - len(array)), (0, 0))) for array in arrays])

        self.boxes = padded([look.boxes for look in looks])
        self.scores = padded([look.scores for look in looks])
        self.points = means[padded([look.gaussians for look in looks])]
        self.best_scores = self.scores.max(axis=2)
        self.free = self.best_scores > 0
        """(V, D) the boxes that no thing has taken."""
        self._projector = projector

    def judge(self, points: Array) -> Thing:
        """The votes on a thing made of `points` (S, 3)."""
        views = np.flatnonzero(self._projector.project(points[:: len(points) // _SCOUTS + 1])[1].any(axis=1))
        outlines, shown = self._projector.outlines(points, views)
        clarity = shown * np.minimum(np.sqrt(volume(outlines)) / _CLEAR_SIZE, 1)
        fits = overlap(outlines[:, None], self.boxes[views]) * self.free[views]
        # Of boxes that fit about as well, the surer one is about the thing and the other about a piece of it.
        best = np.argmax(fits * (1 + self.best_scores[views]), axis=1)
        fit = fits[np.arange(len(views)), best]
        found = fit >= _LEAST_OVERLAP
        scores = self.scores[views, best] * found[:, None]
        return Thing(points, views, np.where(found, best, -1), fit * found, clarity, scores)

    def agreed_points(self, thing: Thing) -> Array:
        """Those of its boxes' points that lie in nearly all the others too, which a background does not."""
        weights = thing.fits * thing.scores[:, thing.kind]
        views, boxes, weights = (column[weights > 0] for column in (thing.views, thing.boxes, weights))
        if len(views) == 0:
            return thing.points
        pooled = self.points[views, boxes].reshape(-1, 3)
        pooled = pooled[np.random.default_rng(0).permutation(len(pooled))[: 2 * _MOST_POINTS]]
        places, shown = self._projector.project(pooled, views)
        low, high = np.split(self.boxes[views, boxes, :, None], 2, axis=1)
        slack = _BOX_SLACK * (high - low)
        # A box that reaches the image's edge may go on beyond it.
        low, high = np.where(low < _EDGE, -np.inf, low - slack), np.where(high > 1 - _EDGE, np.inf, high + slack)
        inside = ((places >= low) & (places <= high)).all(axis=1)
        hidden = ~shown & ((places >= 0) & (places < 1)).all(axis=1)
        agreed = pooled[weights @ inside >= _AGREEMENT * (weights @ (inside | ~hidden) + weights.sum()) / 2]
        return _trimmed(agreed)[:_MOST_POINTS] if len(agreed) >= 16 else thing.points

    def take(self, thing: Thing) -> None:
        self.free[thing.views[thing.boxes >= 0], thing.boxes[thing.boxes >= 0]] = False


def _trimmed(points: Array) -> Array:
    """Without what would stretch its box: strays, and the floor around its foot."""
    low, high = np.percentile(points, (15, 85), axis=0)
    reach = 0.5 * (high - low) + 0.05 * (high - low).max()
    points = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    body = points[points[:, 2] >= points[:, 2].min() + _FOOT * np.ptp(points[:, 2])]
    if len(body) < len(points) / 3:  # It lies flat.
        return points
    return points[((points >= body.min(axis=0)) & (points <= body.max(axis=0)))[:, :2].all(axis=1)]
