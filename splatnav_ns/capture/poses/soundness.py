"""Catching a torn, folded or bent model, by holding it to the matches from which it was made.

A mapper drops whatever does not fit, so its own residuals are small however wrong it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Clip
from splatnav_ns.capture.poses.matching import Link
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.geometry.transforms import invert

_TOLERANCE = 1 / 130
"""From the epipolar line, as a share of the longer side. It allows for a rolling shutter."""
_STRONG = 60
"""Matches that are too many for chance."""
_TIE = 10
"""Points that two shots share if they are to be of one piece."""
_LEAP = 8.0
"""A step is a leap if it is this many times as fast as the brisker ones."""


@dataclass(frozen=True)
class Verdict:
    model: Model
    """The piece that is sound."""
    open_loops: list[Link]
    """Returns to a place at which the model does not meet itself, if those are most of its returns."""


def judge(model: Model, clips: Sequence[Clip], links: Sequence[Link], pixels: Sequence[Array], worth: Array) -> Verdict:
    """Keep the piece whose shots have the greatest `worth` (S,). `pixels` are each shot's features."""
    rows = np.full(len(pixels), -1)
    rows[model.shots] = np.arange(len(model.shots))
    links = [link for link in links if min(rows[link.first], rows[link.second]) >= 0]
    ends = rows[np.array([(link.first, link.second) for link in links], int).reshape(-1, 2)]
    counts, near = np.array([len(link.matches) for link in links]), np.array([link.neighbours for link in links], bool)
    fitting = np.array([_fitting(model, pair, link.ends(pixels)) for link, pair in zip(links, ends, strict=True)])

    # A link between twin rooms misfits a true model, so a shot answers only to its neighbours.
    balance = np.bincount(ends[near].ravel(), (2 * fitting - counts)[near].repeat(2), len(model.shots))
    steady = balance >= 0
    counted = near & steady[ends].all(axis=1)
    owners = np.repeat(np.arange(len(clips)), [len(clip.shots) for clip in clips])[model.shots]
    times = np.array([shot.time for clip in clips for shot in clip.shots], float)[model.shots]
    tears = _tears(len(times), ends[counted], (2 * fitting - counts)[counted]) | _leaps(model, steady, owners, times)
    pieces = _pieces(model, steady, owners, np.cumsum(tears & np.isfinite(times)))
    kept = pieces == np.bincount(pieces, worth[model.shots]).argmax()

    apart = np.linalg.norm(np.subtract(*model.eyes[ends.T]), axis=1)
    returns = ~near & kept[ends].all(axis=1) & (counts >= _STRONG) & (apart < np.median(model.ranges))
    unclosed = np.flatnonzero(returns & (2 * fitting < counts))
    is_bent = len(unclosed) >= 3 and 4 * len(unclosed) > returns.sum()
    return Verdict(model.with_shots(kept), [links[index] for index in unclosed] if is_bent else [])


def _fitting(model: Model, rows: Array, pixels: tuple[Array, Array]) -> int:
    """How many matches between the shots of those two rows lie on the model's epipolar lines."""
    lenses = model.lenses[model.lens_of[rows]]
    first, second = map(_rays, lenses, pixels)
    T_second_first = invert(model.poses[rows[1]]) @ model.poses[rows[0]]
    essential = np.cross(T_second_first[:3, 3], T_second_first[:3, :3], axis=0)
    lines, back = first @ essential.T, second @ essential
    slack = np.linalg.norm(np.hstack([lines[:, :2], back[:, :2]]), axis=1) * lenses[1, :2].max() / lenses[1, 2]
    return int(np.sum(np.abs(np.sum(second * lines, axis=1)) <= _TOLERANCE * slack))


def _rays(lens: Array, pixels: Array) -> Array:
    _, _, focal, cx, cy, k1, k2 = lens
    matrix = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
    plane = cv2.undistortPoints(pixels[:, None], matrix, np.array([k1, k2, 0, 0]))[:, 0]
    return np.column_stack([plane, np.ones(len(plane))])


def _tears(count: int, ends: Array, balances: Array) -> Array:
    """(P,) whether most of the matches that span the step to each shot misfit."""
    spanning = np.cumsum(
        np.bincount(ends[:, 0] + 1, balances, count + 1) - np.bincount(ends[:, 1] + 1, balances, count + 1)
    )
    return spanning[:count] < -_STRONG / 2


def _leaps(model: Model, steady: Array, owners: Array, times: Array) -> Array:
    """(P,) whether nobody could have walked the step to each shot, as when twin rooms are laid on each other."""
    rows, leaps = np.flatnonzero(steady & np.isfinite(times)), np.zeros(len(times), bool)
    walked = np.diff(owners[rows]) == 0
    if walked.any():
        steps = np.linalg.norm(np.diff(model.eyes[rows], axis=0), axis=1)[walked]
        speeds = steps / np.diff(times[rows])[walked].clip(1e-3)
        leaps[rows[1:][walked]] = (speeds > _LEAP * np.quantile(speeds, 0.75)) & (steps > 0.3 * np.median(model.ranges))
    return leaps


def _pieces(model: Model, steady: Array, owners: Array, stretches: Array) -> Array:
    """(P,) a number for each set of shots that points hold together. Nothing holds across a tear in a video."""
    # A point in two shots does not hand the scale on.
    firm = (np.bincount(model.seen)[model.seen] >= 3) & steady[model.seen_by]
    sees = sparse.csr_matrix(
        (np.ones(firm.sum()), (model.seen_by[firm], model.seen[firm])), (len(owners), len(model.points))
    )
    a, b = (sees @ sees.T >= _TIE).nonzero()
    holds = (owners[a] != owners[b]) | (stretches[a] == stretches[b])
    graph = sparse.coo_matrix((np.ones(holds.sum()), (a[holds], b[holds])), (len(owners),) * 2)
    return connected_components(graph, directed=False)[1]
