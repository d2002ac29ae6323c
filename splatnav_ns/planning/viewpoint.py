"""A place from which to look at something: free, reachable, and with nothing in between."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import require_point, require_positive
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.planning.errors import BadEndpointError, NoRouteError, PlanningError
from splatnav_ns.planning.planner import Planner

STANDOFF = 0.8
"""Metres from the robot's centre to the nearest part of the target."""

_RANGES = (0.6, 0.8, 1.0, 1.25, 1.6, 2.1, 3.0)  # In stand-offs.
_ELEVATIONS = np.radians([-35.0, -15.0, 0.0, 10.0, 20.0, 35.0, 55.0])
# A level camera still has the target well in view from here, and sees the top of what lies flat.
_BEST_ELEVATION = np.radians(15.0)
_AZIMUTHS = np.radians(np.arange(0.0, 360.0, 10.0))
# In stand-offs: a ray that stops this near its point has reached the target's own surface.
_SIGHT_TOLERANCE = 0.1
_ATTEMPTS = 12
_HOP_SAMPLES = 16
_LEAST_REACH = 1.5  # In radii of the robot, which must fit inside the stand-off.
# Of what the best place sees. A few of the points may lie on a wall behind the target, in sight from the next room.
_ENOUGH_IN_SIGHT = 0.5

# The weights of a place's cost, beside 1 for each radian from the best elevation.
_HIDDEN = 2.0  # For the share of the target that is out of sight.
_OFF_RANGE = 2.0  # For the logarithm of its distance over the stand-off.
_CRAMPED = 2.0  # For each stand-off less of clearance, up to half of one.
_TRAVEL = 0.1  # For each stand-off from the start.
_FACING_AWAY = 10.0  # For a robot that cannot turn: the cosine between its yaw and the way to the target.


@dataclass(frozen=True)
class Viewpoint:
    """Where to stop, in the map frame."""

    position: Array
    """(3,) in metres."""
    yaw: float
    """The heading that faces the target: radians about +z, from +x."""


def find_viewpoint(
    planner: Planner,
    start: ArrayLike,
    target: ArrayLike,
    *,
    surface: ArrayLike | None = None,
    standoff: float = STANDOFF,
) -> Viewpoint:
    """The best place to which `planner` has a route from `start`, about `standoff` from `target` and in sight of it.

    `target` (3,) is the point to face. For the centre of a solid object, give points on it as `surface` (S, 3): they
    are then what must be seen. Raises `PlanningError` if there is no such place.
    """
    start, target = require_point("The start", start), require_point("The target", target)
    require_positive("The stand-off", standoff)
    points = np.asarray(target if surface is None else surface, dtype=np.float64).reshape(-1, 3)
    reach = max(standoff, _LEAST_REACH * planner.robot.radius)
    places = _free_places_around(planner, target, points, reach)
    in_sight = _share_seen(planner.obstacles, places, points, _SIGHT_TOLERANCE * standoff)
    good = (in_sight > 0) & (in_sight >= _ENOUGH_IN_SIGHT * in_sight.max(initial=0))
    costs = _HIDDEN * (1 - in_sight[good]) + _awkwardness(planner, places[good], start, target, points, reach)
    position = _first_reachable(planner, start, places[good][np.argsort(costs, kind="stable")])
    x, y, _ = target - position
    return Viewpoint(position, float(np.arctan2(y, x)))


def _first_reachable(planner: Planner, start: Array, candidates: Array) -> Array:
    if len(candidates) == 0:
        raise PlanningError(
            "No free place inside the bounds has a line of sight to the target. Use a smaller robot, wider bounds or "
            "another stand-off."
        )
    for _ in range(_ATTEMPTS):
        position = candidates[0]
        if _is_reachable(planner, start, position):
            return position
        # Whatever is a straight hop from an unreachable place is unreachable too.
        others = candidates[1:]
        hop = planner.obstacles.segment_is_free(others, position, planner.robot.radius)
        hop[hop] = planner.is_free(np.linspace(others[hop], position, _HOP_SAMPLES)).all(
            axis=0
        )  # So do keep-outs and unseen space.
        candidates = others[~hop]
        if len(candidates) == 0:
            break
    raise NoRouteError(
        "There is no route to any place from which the target can be seen. Use a smaller robot or wider bounds."
    )


def _free_places_around(planner: Planner, target: Array, points: Array, reach: float) -> Array:
    """(C, 3) places on shells around `target`, whose radii count from the near side of `points`."""
    ranges, elevations, azimuths = np.array(list(product(_RANGES, _ELEVATIONS, _AZIMUTHS))).T
    outwards = np.column_stack([np.cos(azimuths), np.sin(azimuths), np.tan(elevations)]) * np.cos(elevations)[:, None]
    places = target + outwards * (ranges * reach + (outwards @ (points - target).T).max(axis=1))[:, None]
    places[:, 2] = places[:, 2].clip(*planner.bounds[:, 2])  # A robot on the ground has only one height.
    return places[planner.is_free(places)]


def _awkwardness(planner: Planner, places: Array, start: Array, target: Array, points: Array, reach: float) -> Array:
    """(C,) the cost of each of `places`, apart from what it can see."""
    x, y, z = (target - places).T
    gaps = np.linalg.norm(places[:, None] - points, axis=2).min(axis=1)
    spare = planner.obstacles.distance(places, limit=planner.robot.radius + reach / 2) - planner.robot.radius
    costs = (
        _OFF_RANGE * np.abs(np.log(gaps / reach))
        + np.abs(np.arctan2(-z, np.hypot(x, y)) - _BEST_ELEVATION)
        - _CRAMPED * spare / reach
        + _TRAVEL * np.linalg.norm(places - start, axis=1) / reach
    )
    return costs if planner.yaw is None else costs - _FACING_AWAY * np.cos(np.arctan2(y, x) - planner.yaw)


def _share_seen(obstacles: Obstacles, places: Array, points: Array, tolerance: float) -> Array:
    """(C,) the share of `points` (S, 3) in sight of each of `places` (C, 3)."""
    rays = points - places[:, None]
    lengths = np.linalg.norm(rays, axis=2)
    hits = obstacles.raycast(places[:, None], rays, lengths.max(initial=0))
    return (hits >= lengths - tolerance).mean(axis=1)


def _is_reachable(planner: Planner, start: Array, position: Array) -> bool:
    try:
        planner.plan(start, position)
    except BadEndpointError:  # The place is known to be free, so the start is at fault.
        raise
    except PlanningError:
        return False
    return True
