"""Where the robot's position may be."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.geometry.box_distance import offsets_to_box
from splatnav_ns.geometry.envelope import Envelope
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.geometry.polytope import Polytope, stacked
from splatnav_ns.geometry.vectors import as_vector
from splatnav_ns.planning.space.seen_region import SeenRegion
from splatnav_ns.planning.space.solids import Solids, is_clear

TOUCHING = 1e-5
"""A robot with less clearance than this (m) counts as blocked, so that rounding never decides a certificate."""
PREFERRED_CLEARANCE = 0.2
"""What flights and the viewer ask for (m), since real vehicles stray from their setpoints by about this much."""
KEPT_SHARE = 0.9
"""A corridor keeps this share of its seed path's clearance. The rest is room for the trajectory to bend in."""


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """Positions inside `bounds` at which no envelope touches an obstacle, a keep-out box or unseen space."""

    obstacles: Obstacles
    envelopes: tuple[Envelope, ...]
    bounds: Array
    """Shape (2, 3). An axis along which they have no extent is one along which the robot cannot move."""
    keep_outs: tuple[Array, ...] = ()
    """Boxes of shape (2, 3), which the ball of `radius` stays out of."""
    fence: Polytope | None = None
    """Further bounds, for a box that is not aligned with the map's axes."""
    seen: SeenRegion | None = None
    """The cells that the envelopes stay inside, if the map knows what was seen."""
    preferred: float = 0.0
    """The clearance (m) to keep wherever there is room for it."""
    live: Obstacles = field(default_factory=Obstacles.of_balls)
    """What a sensor has found and the map lacks. It has a small index of its own, so that it can change often."""

    @property
    def sought(self) -> float:
        """The clearance (m) of a seed path whose corridor keeps the preferred one."""
        return self.preferred / KEPT_SHARE + self.margin

    @property
    def solids(self) -> Obstacles:
        """The map's ellipsoids that the envelopes stay off: the obstacles, and the rim of the seen space."""
        return self.obstacles if self.seen is None else self.seen.solids

    @cached_property
    def trees(self) -> tuple[Obstacles, ...]:
        """The solids, and the live obstacles if there are any."""
        return (self.solids, self.live) if len(self.live) else (self.solids,)

    @cached_property
    def radius(self) -> float:
        """The radius (m) of a ball about the position that holds every envelope."""
        return max(float(np.linalg.norm(envelope.centre)) + envelope.radius for envelope in self.envelopes)

    @cached_property
    def thinnest(self) -> float:
        """The smallest semi-axis (m) of any envelope."""
        return min(float(envelope.semi_axes.min()) for envelope in self.envelopes)

    @cached_property
    def margin(self) -> float:
        """The clearance (m) that a seed path keeps, which leaves the trajectory room to bend."""
        return max(0.02 * self.thinnest, 4 * TOUCHING)

    @cached_property
    def movable(self) -> Array:
        """Shape (3,): whether the robot can move along each axis."""
        return self.bounds[1] > self.bounds[0]

    @cached_property
    def packed(self) -> Solids:
        """For the kernels of `space.solids`."""
        rows = [
            [*e.centre, *np.ravel(e.metric), *e.axes.T.ravel(), e.radius, e.radius / e.semi_axes.min()]
            for e in self.envelopes
        ]
        keep_outs = np.array(self.keep_outs, dtype=np.float64).reshape(-1, 6)
        trees = tuple((tree.ellipsoids, tree.boxes) for tree in (self.solids, self.live))
        return trees, np.array(rows), keep_outs, self.radius

    @cached_property
    def bounding_faces(self) -> Array:
        """Shape (F, 4): the normals and offsets of the bounds and the fence."""
        box = Polytope(np.vstack([np.eye(3), -np.eye(3)]), np.append(self.bounds[1], -self.bounds[0]))
        return stacked([box] if self.fence is None else [box, self.fence])[0]

    def in_bounds(self, points: Array) -> Any:
        inside = ((points >= self.bounds[0] - 1e-9) & (points <= self.bounds[1] + 1e-9)).all(axis=-1)
        return inside if self.fence is None else inside & (self.fence.excess(points) <= 1e-9)

    def is_free(self, a: ArrayLike, b: ArrayLike, margin: float = TOUCHING) -> Any:
        """Whether the robot keeps `margin` (m) on the way from each `a` to its `b`. The bounds are not looked at."""
        free: Any = True
        for envelope in self.envelopes:
            starts, ends = a + envelope.centre, b + envelope.centre
            for tree in self.trees:
                free &= tree.segment_is_free(starts, ends, envelope.radius + margin, metric=envelope.metric)
            if self.seen is not None and free.any():
                free &= self.seen.contains(starts)
        return free & (self.keep_out_clearance(a, b) > margin) if self.keep_outs else free

    def holds(self, point: Array) -> bool:
        """`is_free` for one point (3,), without the cost of a batch."""
        if self.seen is not None and not all(self.seen.contains(point + e.centre) for e in self.envelopes):
            return False
        return bool(is_clear(self.packed, as_vector(point), (0.0, 0.0, 0.0), TOUCHING))

    def touches(self, tree: Obstacles, a: ArrayLike, b: ArrayLike, margin: float = TOUCHING) -> Any:
        """Whether the robot comes within `margin` (m) of one of `tree`, on the way from each `a` to its `b`."""
        free = [
            tree.segment_is_free(a + e.centre, b + e.centre, e.radius + margin, metric=e.metric) for e in self.envelopes
        ]
        return ~np.all(free, axis=0)

    def blockers(self, a: Array, b: Array, margin: float = TOUCHING) -> set[str]:
        """What is in the way from `a` (3,) to `b` (3,), by the names of `Planner.blockers`."""
        touches = partial(self.touches, a=a, b=b, margin=margin)
        centres = np.array([a + envelope.centre for envelope in self.envelopes])
        found = {
            "bounds": not (self.in_bounds(a) and self.in_bounds(b)),
            "keep-out": self.keep_out_clearance(a, b) <= margin,
            "obstacle": touches(self.obstacles),
            "live": len(self.live) and touches(self.live),
            "unseen": self.seen is not None and (not self.seen.contains(centres).all() or touches(self.seen.rim)),
        }
        return {name for name, blocks in found.items() if blocks}

    def clearance(self, a: ArrayLike, b: ArrayLike, limit: float = math.inf) -> Any:
        """The gap (m) on the way from `a` to `b`, up to `limit`: exact for a sphere, and otherwise a lower bound."""
        gaps = [self._envelope_clearance(envelope, a, b, limit) for envelope in self.envelopes]
        return reduce(np.minimum, gaps, self.keep_out_clearance(a, b))

    def _envelope_clearance(self, envelope: Envelope, a: ArrayLike, b: ArrayLike, limit: float) -> Any:
        """As `clearance`, from one envelope to the ellipsoids."""
        starts, ends = a + envelope.centre, b + envelope.centre
        stretch = envelope.radius / envelope.semi_axes.min()  # The most by which the metric lengthens a gap.
        reach = envelope.radius + limit * stretch
        distances = [tree.segment_distance(starts, ends, limit=reach, metric=envelope.metric) for tree in self.trees]
        distance = reduce(np.minimum, distances)
        if self.seen is not None:
            distance = distance * self.seen.contains(starts)
        return (distance - envelope.radius) / stretch

    def keep_out_clearance(self, a: ArrayLike, b: ArrayLike) -> Any:
        if not self.keep_outs:
            return math.inf
        pair = np.array(np.broadcast_arrays(a, b), dtype=np.float64, order="C")
        offsets = [offsets_to_box(box, pair[0].reshape(-1, 3), pair[1].reshape(-1, 3)) for box in self.keep_outs]
        return np.linalg.norm(offsets, axis=-1).min(axis=0).reshape(pair.shape[1:-1])[()] - self.radius
