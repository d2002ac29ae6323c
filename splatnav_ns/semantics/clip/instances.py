"""From how relevant each place is to a ranked list of objects."""

import numpy as np
from scipy.special import expit, logit

from splatnav_ns.arrays import Array
from splatnav_ns.semantics.clip.cells import Cells
from splatnav_ns.semantics.match import SURFACE_POINTS, Match

# A crop's feature also lands on what is around and behind its object, but more weakly than on the object.
_CORE_SHARE = 0.7
# Every group is scored as if it also held this many cells of nothing, which a speck cannot outweigh.
_NEUTRAL_CELLS = 1.0
# A group with less than this share of the best one's log odds is a stray patch of some halo, not a second object.
_RUNNER_UP_SHARE = 1 / 3


def find_instances(cells: Cells, log_odds: Array, *, min_score: float, limit: int) -> list[Match]:
    """The best `limit` groups of neighbouring cells that score `min_score` or more, given `log_odds` (M,)."""
    relevant = np.flatnonzero(log_odds >= logit(min_score))
    if len(relevant) == 0:
        return []
    core = _cores(cells, log_odds, relevant)
    group_of = cells.groups(core)
    fullness = cells.fullness[core]
    evidence = np.bincount(group_of, fullness * log_odds[core])
    odds = evidence / (np.bincount(group_of, fullness) + _NEUTRAL_CELLS)
    enough = max(logit(min_score), _RUNNER_UP_SHARE * odds.max())
    best = [group for group in np.argsort(-odds, kind="stable")[:limit] if odds[group] >= enough]
    return [_describe(cells, log_odds, core[group_of == group], expit(odds[group])) for group in best]


def _cores(cells: Cells, log_odds: Array, relevant: Array) -> Array:
    """The cells near the peak of their region. Cutting there also parts objects that a faint halo joins."""
    region_of = cells.groups(relevant)
    peaks = np.zeros(region_of.max() + 1, log_odds.dtype)
    np.maximum.at(peaks, region_of, (log_odds[relevant] * cells.fullness[relevant]).astype(peaks.dtype))
    return relevant[log_odds[relevant] >= _CORE_SHARE * peaks[region_of]]


def _describe(cells: Cells, log_odds: Array, members: Array, score: float) -> Match:
    points = cells.centres[members].astype(np.float64)
    weights = cells.fullness[members] * log_odds[members] ** 2
    # Evenly spaced draws from the cumulative weight: a repeatable sample that favours the most relevant cells.
    draws = (np.arange(SURFACE_POINTS) + 0.5) / SURFACE_POINTS * weights.sum()
    return Match(
        position=np.average(points, axis=0, weights=weights),
        score=float(score),
        extent=np.ptp(points, axis=0) + cells.size,
        surface=points[np.unique(np.searchsorted(np.cumsum(weights), draws))],
    )
