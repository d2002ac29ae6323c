"""What to film again, and a first flight to try."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from splatnav_ns.arrays import Array
from splatnav_ns.capture.report.coverage import Coverage
from splatnav_ns.planning import Planner, PlanningError

_MOST_OF_A_KIND = 3
_APART = 2.0
"""Metres between two tips of one kind."""
_LEAST_AREA = 0.4
_OPENING = 0.25
"""Half the width (m) of the narrowest way into unfilmed space that is worth a tip."""
_FEW_HEADINGS = 0.25


@dataclass(frozen=True)
class Tip:
    place: Array
    """(3,) in the map frame."""
    text: str


def what_to_film(coverage: Coverage) -> list[Tip]:
    kinds = (
        (_cut_off, "The robot may be here, but cannot get here. Walk the way in, looking at the floor and both sides."),
        (_open_edges, "The filmed space ends here, and no wall does. Look this way from two places a step apart."),
        (_blind, "Few views from here would localize. Walk through here at the height of flying, and look all round."),
    )
    tips = [Tip(place, text) for find, text in kinds for place in _spread(find(coverage))]
    if len(coverage.lookouts) and not np.isfinite(coverage.takeoff_headings).any():
        if len(coverage.takeoffs):
            text = "A vehicle on the floor would not localize. Film the room from here with the phone at your ankles."
        else:
            text = "No take-off is clear. Walk round an open patch of floor, such as this, and film it from all sides."
        tips.append(Tip(_most_open(coverage, coverage.takeoffs if len(coverage.takeoffs) else coverage.lookouts), text))
    return tips


def first_flight(coverage: Coverage, planner: Planner) -> tuple[Array, Array] | None:
    """A start and a goal, to the centimetre, that are far apart, localize well, and have a plan between them."""
    if len(coverage.lookouts) < 2:
        return None
    merit = coverage.sighted.mean(axis=1) + _room(coverage, coverage.lookouts).clip(0, 0.3)
    good = coverage.lookouts[np.argsort(-merit)[: max(len(merit) // 3, 2)]].round(2) + 0.0
    for goal in good[np.argsort(-np.linalg.norm(good - good[0], axis=1))][: min(5, len(good) - 1)]:
        try:
            planner.plan(good[0], goal)
        except PlanningError:
            continue
        return good[0], goal
    return None


def best_takeoff(coverage: Coverage) -> tuple[Array, float] | None:
    """Where to set the vehicle down, and its heading (radians)."""
    if not len(rows := np.flatnonzero(np.isfinite(coverage.takeoff_headings))):
        return None
    row = rows[_room(coverage, coverage.takeoffs[rows]).argmax()]
    return coverage.takeoffs[row], float(coverage.takeoff_headings[row])


def _cut_off(coverage: Coverage) -> Iterator[Array]:
    return _patches(coverage, coverage.free.any(axis=2) & ~coverage.reachable.any(axis=2), _LEAST_AREA)


def _open_edges(coverage: Coverage) -> Iterator[Array]:
    def distance_to(cells: Array) -> Array:
        return ndimage.distance_transform_edt(~cells) * coverage.cell

    open_ = distance_to(coverage.solid) > _OPENING
    near = ndimage.binary_dilation(
        coverage.reachable.any(axis=2), iterations=round(0.9 / coverage.cell) + 1, mask=open_
    )
    return _patches(coverage, near & open_ & ~coverage.seen, _LEAST_AREA / 2)


def _blind(coverage: Coverage) -> Iterator[Array]:
    shares = coverage.sighted.mean(axis=1)
    return iter(coverage.lookouts[np.argsort(shares)[: np.sum(shares < _FEW_HEADINGS)]])


def _patches(coverage: Coverage, cells: Array, least_area: float) -> Iterator[Array]:
    """A point in the thick of each patch of the mask `cells` (X, Y), the largest first."""
    labels, depth = ndimage.label(cells)[0], ndimage.distance_transform_edt(cells)
    areas = np.bincount(labels[cells], minlength=1) * coverage.cell**2
    for label in np.argsort(-areas)[: np.sum(areas >= least_area)]:
        yield coverage.points[ndimage.maximum_position(depth, labels, label)][2]


def _spread(places: Iterator[Array]) -> list[Array]:
    chosen: list[Array] = []
    for place in places:
        if len(chosen) < _MOST_OF_A_KIND and all(np.linalg.norm(place - other) > _APART for other in chosen):
            chosen.append(place)
    return chosen


def _room(coverage: Coverage, places: Array) -> Array:
    """Metres on the plan from each of `places` (N, 3) to where the robot may not be."""
    cells = np.rint((places - coverage.points[0, 0, 0])[:, :2] / coverage.cell).astype(int)
    return ndimage.distance_transform_edt(coverage.reachable.any(axis=2))[tuple(cells.T)] * coverage.cell


def _most_open(coverage: Coverage, places: Array) -> Array:
    return places[_room(coverage, places).argmax()]
