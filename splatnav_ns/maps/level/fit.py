"""From a rough vertical to an exact one.

Every clue comes down to directions that should be level: the normals of walls, the spans of floors and tables, the
normals of the planes in which cameras see upright edges, the cameras' own sideways axes, and the spans of the walk.
The vertical is their common perpendicular, by robust least squares.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.maps.frame import upright_turn
from splatnav_ns.maps.level.clues import Clues

_REACHES = np.radians([8, 8, 6, 4, 3, 2, 2, 1.5, 1.5, 1.5, 1.5, 1.5])
"""How far from level a direction may be and still count, at each step."""
_UNKNOWN = np.radians(30)
"""The standard deviation about an axis that no clue speaks of."""
_INDEPENDENT_CAMERAS = 20
_SIGNIFICANT = 3.0
_SLOPE = np.radians(3)
"""Ground that the other clues put further from level than this is not believed."""
_UNCHECKED_GROUND = np.radians(1.5)
"""The standard deviation of a vertical that rests on the ground alone."""


@dataclass(frozen=True, eq=False)
class Fit:
    up: Array
    """A unit vector, of either sign."""
    deviation: float
    """Its standard deviation (radians) about the axis that is least certain."""
    witnesses: tuple[str, ...]
    """The clues that had a say."""


@dataclass(frozen=True, eq=False)
class _Witness:
    name: str
    directions: Array
    """Shape (M, 3). Many may have nothing to do with the vertical."""
    slack: Array
    """The standard deviation (radians) of the slope of each, shape (M,)."""
    bias: float
    """That of an error (radians) which they all share, so that no number of them removes it."""
    by_chance: bool = False
    """Whether there are so many strays that some are level about any vertical."""

    def pull(self, R_level_map: Array, reach: float) -> tuple[Array, Array]:
        """The information (2, 2) on the vertical's lean along x and y, and the gradient (2,) of the cost."""
        turned = self.directions @ R_level_map.T
        spans, slopes = turned[:, :2] / self.slack[:, None], turned[:, 2] / self.slack
        misses = np.abs(turned[:, 2]) / np.maximum(reach, 2.5 * self.slack)
        weights = 1 / (1 + misses**2) ** 2
        strengths, axes = np.linalg.eigh((spans.T * weights) @ spans)
        trust = 1 / (1 + self.bias**2 * strengths)
        if self.by_chance and reach == _REACHES[-1]:
            trust *= _beyond_chance((turned[:, :2] @ axes) ** 2, misses)
        return (axes * strengths * trust) @ axes.T, (axes * trust) @ axes.T @ (spans.T @ (weights * slopes))


def checked_for_slope(clues: Clues, fit: Fit) -> Fit:
    """`fit`, unless the other clues show that its ground is a ramp or a hillside."""
    if "floors" not in fit.witnesses:
        return fit
    others = fit_vertical(clues, fit.up, floors=False)
    apart = float(np.arccos(np.clip(others.up @ fit.up, -1, 1)))
    if apart > max(_SLOPE, _SIGNIFICANT * others.deviation):
        is_built = not {"walls", "edges in the photos"}.isdisjoint(others.witnesses)
        return others if is_built else replace(others, deviation=max(others.deviation, apart / 3))
    could_slope = others.deviation > _SLOPE
    return replace(fit, deviation=max(fit.deviation, _UNCHECKED_GROUND)) if could_slope else fit


def fit_vertical(clues: Clues, rough: Array, *, floors: bool = True) -> Fit:
    """The vertical that the clues agree on within some degrees of the unit vector `rough`."""
    up = rough
    for reach in _REACHES:
        R_level_map = upright_turn(tuple(up))
        witnesses = [witness for witness in _witnesses(clues, up) if floors or witness.name != "floors"]
        pulls = {witness.name: witness.pull(R_level_map, reach) for witness in witnesses}
        information = sum((each for each, _ in pulls.values()), np.eye(2) / _UNKNOWN**2)
        lean = -np.linalg.solve(information, sum((gradient for _, gradient in pulls.values()), np.zeros(2)))
        up = np.append(lean, 1.0) @ R_level_map / np.sqrt(1 + lean @ lean)
    # Witnesses that pull apart are each less exact than they claim.
    strain = sum(gradient @ np.linalg.solve(each + np.eye(2), gradient) for each, gradient in pulls.values())
    variance = max(1.0, strain / 2) / np.linalg.eigvalsh(information)[0]
    heard = tuple(name for name, (each, _) in pulls.items() if np.trace(np.linalg.solve(information, each)) > 0.1)
    return Fit(up, float(np.sqrt(variance)), heard)


def _witnesses(clues: Clues, up: Array) -> Iterator[_Witness]:
    planes, poses = clues.planes, clues.poses
    is_level = np.abs(planes.normals @ up) > np.sqrt(0.5)
    plumb_slack = np.linalg.norm(planes.slack * (planes.axes[:, 1:] @ up), axis=1)
    yield _Witness("floors", planes.axes[is_level, 1:].reshape(-1, 3), planes.slack[is_level].ravel(), np.radians(0.2))
    yield _Witness("walls", planes.normals[~is_level], plumb_slack[~is_level], np.radians(0.3))
    yield _Witness("edges in the photos", clues.edges.normals, clues.edges.slack, np.radians(0.2), by_chance=True)
    if len(poses) < 3:
        return
    right, down = poses[:, :3, 0], poses[:, :3, 1]
    sideways = np.where((np.abs(right @ up) <= np.abs(down @ up))[:, None], right, down)
    roll = np.hypot(1.5 * np.median(np.abs(sideways @ up)), np.radians(5) / len(poses))
    slack = np.full(len(poses), roll * max(1.0, len(poses) / _INDEPENDENT_CAMERAS) ** 0.5)
    yield _Witness("cameras", sideways, slack, max(roll / 2, np.radians(0.7)))
    variances, axes = np.linalg.eigh(np.cov(poses[:, :3, 3].T))
    if len(poses) >= _INDEPENDENT_CAMERAS / 2 and variances[2] > 0:
        spreads = np.sqrt(variances.clip(1e-6 * variances[2]))
        yield _Witness("the walk", axes.T[1:], np.hypot(spreads[0] / spreads[1:], np.radians(2)), 0.0)


def _beyond_chance(leverage: Array, misses: Array) -> Array:
    """For each column of `leverage` (M, 2), the share of the hits that the near misses around them do not explain."""
    hits = leverage[misses < 1].sum(axis=0)
    around = leverage[(misses > 2) & (misses < 5)]
    chance = around.sum(axis=0) / 3
    noise = np.sqrt((around**2).sum(axis=0) / 3 + 1)
    return ((hits - chance - _SIGNIFICANT * noise) / np.maximum(hits, 1)).clip(0)
