"""How things lie to each other, judged by their boxes. Tolerances follow the things' sizes, so no scale is needed."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.semantics.match import Match

_SLACK = 0.25
"""A share of a thing's diagonal, by which its box may be off."""


def related(matches: list[Match], relation: str, anchors: list[Match], *, least_reach: float) -> list[Match]:
    """Those of `matches` that are in `relation` to one of `anchors`, the best fit first.

    Things are near each other within the size of the larger one, or within `least_reach`.
    """
    gaps = [
        min((_gap(match, anchor) for anchor in anchors if _holds(match, relation, anchor, least_reach)), default=np.inf)
        for match in matches
    ]
    ranked = sorted((pair for pair in zip(gaps, matches, strict=True) if pair[0] < np.inf), key=lambda pair: pair[0])
    if relation == "farthest":
        ranked.reverse()
    if relation in ("near", "nearest", "farthest"):  # Only what is about as near as the first could be meant.
        ranked = [(gap, match) for gap, match in ranked if abs(gap - ranked[0][0]) <= _SLACK * _size(match)]
    return [match for _, match in ranked]


def by_distance(matches: list[Match], origin: Array, *, farthest: bool) -> list[Match]:
    """In order of their straight-line distance from `origin` (3,)."""
    return sorted(matches, key=lambda match: np.linalg.norm(origin - origin.clip(*match.box)), reverse=farthest)


def _holds(match: Match, relation: str, anchor: Match, least_reach: float) -> bool:
    if np.array_equal(match.position, anchor.position):
        return False
    if relation == "under":
        return _is_over(match, anchor) and match.box[1, 2] < anchor.box[1, 2] and match.position[2] < anchor.position[2]
    if relation == "above":
        return _is_over(match, anchor) and match.position[2] > anchor.box[1, 2]
    if relation == "on":
        # A bag on a couch is inside the couch's box. So is a chair under a table, but that starts no higher.
        bottom, (floor, top) = match.box[0, 2], anchor.box[:, 2]
        rests = floor + 0.1 * (top - floor) < bottom < top + _SLACK * _size(match) + 0.03 * _size(anchor)
        return rests and _size(match) < _size(anchor) and _is_over(match, anchor)
    return relation != "near" or _gap(match, anchor) <= max(_size(match), _size(anchor), least_reach)


def _is_over(match: Match, anchor: Match) -> bool:
    """Whether, seen from above, the middle of the smaller one lies on the larger."""
    small, large = sorted((match, anchor), key=_size)
    return bool((np.abs(small.position - large.position) <= large.extent / 2 + _SLACK * _size(small))[:2].all())


def _gap(match: Match, anchor: Match) -> float:
    """Between their surfaces. The box of a long thing that stands askew would take in much of the room."""
    return float(np.linalg.norm(match.surface[:, None] - anchor.surface, axis=2).min())


def _size(match: Match) -> float:
    return float(np.linalg.norm(match.extent))
