"""The vertical of a scene, however its camera was held, and how sure that is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import split_similarity
from splatnav_ns.maps.frame import format_up, nearest_axis, upright_turn
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.level import odds
from splatnav_ns.maps.level.clues import Clues
from splatnav_ns.maps.level.fit import Fit, checked_for_slope, fit_vertical
from splatnav_ns.terminal import warn

SURE_WITHIN = 2.0
"""Degrees."""

_VISIBLE_TILT = 2.0
_NO_BETTER_THAN_NOTHING = np.radians(15)
_DIRECTIONS = 1500
_RIVALS = 8
_APART = np.cos(np.radians(20))
_ROUGHLY_UP = np.cos(np.radians(40))
_TRUST_IN_Z = {False: 1.5, True: 6.0}
"""The score for being roughly the map's own z, by whether that was stated."""
_TRUST_IN_Z_OF_RUN = {False: 0.0, True: 3.0}
"""Less, since a run's z is the mean of its cameras, which have had their say."""
_CONFIRMING = np.radians([0.3, 2.0])
"""The least and the most by which the scene may miss a dataset's axis and still confirm it."""


@dataclass(frozen=True, eq=False)
class Vertical:
    up: Array
    """A unit vector in the map frame."""
    within: float
    """How far off (degrees) it may be, as two standard deviations, if it is the right direction at all."""
    clear: bool
    """Whether it is: no wall could be the floor, and the scene is not upside down."""
    evidence: tuple[str, ...]
    """What it was found from."""

    @property
    def tilt(self) -> float:
        """Degrees between it and the map's z."""
        return float(np.degrees(np.arctan2(np.hypot(*self.up[:2]), self.up[2])))

    @property
    def sure(self) -> bool:
        return self.clear and self.within <= SURE_WITHIN

    @property
    def grounds(self) -> str:
        """For messages: "to within 0.5 degrees, from floors, walls"."""
        return f"to within {self.within:.1f} degrees, from {', '.join(self.evidence)}"


def find_vertical(
    scene: GaussianMap, points: Array | None = None, normals: Array | None = None, *, hint: bool = True
) -> Vertical | None:
    """The direction in which `scene` stands, or None if nothing in it tells.

    Args:
        points: Points on the surfaces in the map frame, shape (N, 3), where better ones than the Gaussians are known.
        normals: Their normals, of either sign, shape (N, 3).
        hint: Whether to favour directions near the map's z: a little, or much if it was stated, in doubt.
    """
    clues = Clues.gather(scene, points, normals)
    if not hint or scene.frame.up_stated:
        found = _find(scene, clues, 0.0)
        if not hint or (found is not None and found.clear):
            return found
    trust_in_z = _TRUST_IN_Z_OF_RUN if scene.views else _TRUST_IN_Z
    return _find(scene, clues, trust_in_z[scene.frame.up_stated])


def _find(scene: GaussianMap, clues: Clues, trust_in_z: float) -> Vertical | None:
    fits = [fit_vertical(clues, rough) for rough in _rough_verticals(clues, trust_in_z)]
    choices = [_judge(clues, fit, trust_in_z) for fit in fits]
    best = max(choices, key=lambda choice: choice.score)
    if not best.fit.witnesses or best.fit.deviation > _NO_BETTER_THAN_NOTHING:
        return None
    rivals = [choice.score for choice in choices if abs(choice.up @ best.up) < _APART]
    clear = best.score - max(rivals, default=-np.inf) >= odds.CLEAR_AXIS and best.lead >= odds.CLEAR_END
    fit = checked_for_slope(clues, replace(best.fit, up=best.up))
    axis, within = _dataset_axis(scene, fit.up), float(np.degrees(2 * fit.deviation))
    # Phones, headsets and surveyors level their poses by gravity, more exactly than any scene can.
    if axis @ fit.up > np.cos(np.clip(2 * fit.deviation, *_CONFIRMING)) and fit.deviation < _CONFIRMING[1]:
        return Vertical(axis, min(within, SURE_WITHIN), bool(clear), (*fit.witnesses, "the dataset's own axis"))
    return Vertical(fit.up, within, bool(clear), fit.witnesses)


def warn_if_tilted(scene: GaussianMap) -> None:
    """For a map whose up axis has just been stated: warn if the scene itself shows another vertical."""
    found = find_vertical(scene)
    if found is not None and found.clear and found.tilt > (_VISIBLE_TILT if found.sure else 2 * found.within):
        warn(
            f"With up as {format_up(scene.frame.up)}, the map is tilted by {found.tilt:.1f} degrees ({found.grounds}). "
            "Level it with `ns-splatnav-map calibrate --up auto`, and then leave out --up."
        )


@dataclass(frozen=True, eq=False)
class _Choice:
    fit: Fit
    up: Array
    score: float
    lead: float
    """By how much this end of the vertical beats the other."""


def _judge(clues: Clues, fit: Fit, trust_in_z: float) -> _Choice:
    ends = np.array([fit.up, -fit.up])
    scores = _rough_scores(clues, ends, trust_in_z) + np.array([odds.floor_below(clues, end) for end in ends])
    # Furniture stands against walls too, so where it is tells only which end is up.
    lead = scores[0] - scores[1] + 2 * odds.clutter_below(clues, fit.up)
    return _Choice(fit, ends[int(lead < 0)], scores.max() + odds.standing(clues, fit.up), abs(lead))


def _rough_scores(clues: Clues, ups: Array, trust_in_z: float) -> Array:
    return odds.alignment(clues, ups) + odds.holding(clues.poses, ups) + trust_in_z * (ups[:, 2] > _ROUGHLY_UP)


def _rough_verticals(clues: Clues, trust_in_z: float) -> Iterator[Array]:
    """The best directions of a spiral over the sphere, well apart from each other and from their opposites."""
    heights, turns = np.linspace(1, 0, _DIRECTIONS), np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    ups = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])
    scores = np.maximum(_rough_scores(clues, ups, trust_in_z), _rough_scores(clues, -ups, trust_in_z))
    # The largest planes always get a hearing, as a floor or as a wall, however the hint leans.
    yield from clues.planes.normals[np.argsort(-clues.planes.areas)[:3]]
    for _ in range(_RIVALS):
        yield (best := ups[scores.argmax()])
        scores[np.abs(ups @ best) > _APART] = -np.inf


def _dataset_axis(scene: GaussianMap, up: Array) -> Array:
    """The axis of the dataset that is nearest to `up`, in the map frame."""
    R_map_dataset = split_similarity(scene.frame.T_map_dataset)[1]
    axis = R_map_dataset @ upright_turn(nearest_axis(up @ R_map_dataset))[2]
    return axis / np.linalg.norm(axis)
