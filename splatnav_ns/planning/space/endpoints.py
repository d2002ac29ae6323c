"""Checking a start or a goal, and finding the nearest free point when it is blocked."""

from collections.abc import Callable

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.errors import require_point
from splatnav_ns.geometry.boxes import format_point
from splatnav_ns.geometry.directions import even_directions
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.planning.errors import BadEndpointError
from splatnav_ns.planning.space.free_space import FreeSpace

_DIRECTIONS = 400
_BATCH = 4096


def require_free(space: FreeSpace, name: str, point: ArrayLike, frame: MapFrame) -> Array:
    """Return `point` as an array if the robot can be there. The message gives points as the user types them."""
    position = require_point(f"The {name}", point)
    frame.require_local(name, position)
    if space.in_bounds(position):
        position = position.clip(*space.bounds)
        if space.holds(position):
            return position
    reason, fault = _fault(space, position, frame)
    nearest = nearest_free(space, position)
    if nearest is None:
        remedy = "No free point was found: use a smaller robot or wider bounds."
    else:
        kind = "free place that was filmed" if reason == "not filmed" else "free point"
        remedy = f"The nearest {kind} is {format_point(frame.to_user(nearest))}."
    message = f"The {name} {format_point(frame.to_user(position))} {fault}. {remedy}"
    raise BadEndpointError(message, f"{name} {reason}", nearest)


def _fault(space: FreeSpace, position: Array, frame: MapFrame) -> tuple[str, str]:
    """The reason why the robot cannot be at `position`, and the same in words."""
    blockers = space.blockers(position, position)
    # Unseen space begins at every surface, so it is blamed only for a point that is in it, or if nothing else can be.
    if space.seen is not None and not space.seen.cells.contains(position):
        also = ", and the map has an obstacle there" if "obstacle" in blockers else ""
        return "not filmed", f"is outside the seen space: this place was not filmed{also}"
    if "bounds" in blockers:
        plain = np.array_equal(frame.T_map_user[:3, :3], np.eye(3)) and space.fence is None
        corners = " {} to {}".format(*map(format_point, frame.to_user(space.bounds))) if plain else ""
        return "out of bounds", f"is outside the bounds{corners}"
    if space.keep_out_clearance(position, position) < space.margin:
        return "blocked", "is inside a keep-out box or too close to one"
    if blockers == {"live"}:
        return "blocked", "is inside or too close to something that the sensor has found and the map lacks"
    if blockers == {"unseen"}:
        return (
            "not filmed",
            "is too close to the edge of the seen space: this place was not filmed all around the robot",
        )
    return "blocked", "is inside an obstacle or too close to one"


def nearest_free(space: FreeSpace, point: Array) -> Array | None:
    """`point` if it is free, or else a free one about as near as any, with clearance enough to be rounded and typed."""
    if space.in_bounds(point) and space.is_free(point, point):
        return point
    margin = max(space.margin, min(1e-3, space.thinnest / 4))
    inset = np.minimum(margin, np.ptp(space.bounds, axis=0) / 2)
    low, high = space.bounds[0] + inset, space.bounds[1] - inset
    centre, directions = point.clip(low, high), even_directions(_DIRECTIONS, space.movable)

    def free_among(candidates: Array) -> Array:
        candidates = candidates.clip(low, high)
        return candidates[space.is_free(candidates, candidates, margin) & space.in_bounds(candidates)]

    radius, step = 0.0, space.thinnest / 10
    free = np.empty((0, 3))
    if space.seen is not None and not space.seen.cells.contains(point):
        # From afar, shells of directions would miss a small seen place.
        free, step = _nearest_among(space.seen.centres, point, free_among), max(step, space.seen.cells.cell)
    while not len(free) and not len(free := free_among(centre + radius * directions)):
        if radius > np.linalg.norm(high - low):
            return None
        step = max(0.1 * radius, step)
        radius += step
    for _ in range(8):  # Creep closer by ever smaller steps.
        best = free[np.linalg.norm(free - point, axis=1).argmin()]
        free, step = np.vstack([best, free_among(best + step * directions[::3])]), step * 0.6
    return free[np.linalg.norm(free - point, axis=1).argmin()]


def _nearest_among(candidates: Array, point: Array, free_among: Callable[[Array], Array]) -> Array:
    """The free ones of the first batch of `candidates` that has any, the nearest to `point` first."""
    order = np.linalg.norm(candidates - point, axis=1).argsort()
    for first in range(0, len(order), _BATCH):
        if len(free := free_among(candidates[order[first : first + _BATCH]])):
            break
    return free
