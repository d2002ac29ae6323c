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
    candidates = _ranked_candidates(planner, start, target, points, standoff)
    if len(candidates) == 0:
        raise PlanningError(
            "No free place inside the bounds has a line of sight to the target. Use a smaller robot, wider bounds or "
            "another stand-off."
        )
    for _ in range(_ATTEMPTS):
        position = candidates[0]
        if _is_reachable(planner, start, position):
            x, y, _ = target - position
            return Viewpoint(position, float(np.arctan2(y, x)))
        # Whatever is a straight hop from an unreachable place is unreachable too.
        others = candidates[1:]
        hop = planner.obstacles.segment_is_free(others, position, planner.robot.radius)
        hop[hop] = planner.is_free(np.linspace(others[hop], position, 16)).all(
            axis=0
        )  # So do keep-outs and unseen space.
        candidates = others[~hop]
        if len(candidates) == 0:
            break
    raise NoRouteError(
        "There is no route to any place from which the target can be seen. Use a smaller robot or wider bounds."
    )


def _ranked_candidates(planner: Planner, start: Array, target: Array, points: Array, standoff: float) -> Array:
    """(C, 3) free places around `target` that see enough of `points`, best first."""
    ranges, elevations, azimuths = np.array(list(product(_RANGES, _ELEVATIONS, _AZIMUTHS))).T
    outwards = np.column_stack([np.cos(azimuths), np.sin(azimuths), np.tan(elevations)]) * np.cos(elevations)[:, None]
    # The stand-off counts from the target's near side, and grows for a robot that would not fit inside it.
    reach = max(standoff, 1.5 * planner.robot.radius)
    places = target + outwards * (ranges * reach + (outwards @ (points - target).T).max(axis=1))[:, None]
    places[:, 2] = places[:, 2].clip(*planner.bounds[:, 2])  # A robot on the ground has only one height.
    places = places[planner.is_free(places)]

    seen = _share_seen(planner.obstacles, places, points, _SIGHT_TOLERANCE * standoff)
    # A few of the points may lie on a wall behind the target, and those can be seen from the next room.
    good = (seen > 0) & (seen >= seen.max(initial=0) / 2)
    places, seen = places[good], seen[good]

    x, y, z = (target - places).T
    gaps = np.linalg.norm(places[:, None] - points, axis=2).min(axis=1)
    spare = planner.obstacles.distance(places, limit=planner.robot.radius + reach / 2) - planner.robot.radius
    costs = (
        2 * (1 - seen)
        + 2 * np.abs(np.log(gaps / reach))
        + np.abs(np.arctan2(-z, np.hypot(x, y)) - _BEST_ELEVATION)
        - 2 * spare / reach
        + 0.1 * np.linalg.norm(places - start, axis=1) / reach
    )
    if planner.yaw is not None:  # A robot that cannot turn has to stand where it already faces the target.
        costs -= 10 * np.cos(np.arctan2(y, x) - planner.yaw)
    return places[np.argsort(costs, kind="stable")]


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
