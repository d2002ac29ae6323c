"""A straight step away from something that approaches, or that has turned out to be too near."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.guidance.outlook import FORESIGHT, least_gap, were_seen
from splatnav_ns.flight.guidance.paths import Line
from splatnav_ns.planning import Planner
from splatnav_ns.sensing.surroundings import Surroundings

_DIRECTIONS = np.array([(math.cos(a), math.sin(a), 0.0) for a in np.arange(16) * math.tau / 16])
_LENGTHS = (0.25, 0.5, 0.8, 1.2, 1.7)  # m
_AMPLE = 0.3  # m. More room than this, beyond the margin, is no better.
_LEAST_GAIN, _COST_OF_A_METRE, _COST_OF_UNSEEN = 0.03, 0.05, 0.15  # m
_PROBE_SPACING = 0.2  # m


def find_retreat(planner: Planner, around: Surroundings, position: Array, now: float, radius: float) -> Line | None:
    """The level move from rest that gains the most room, and is clear of the map and of all that stands.

    It stays in what the sensor has looked at, unless the body of `radius` would otherwise be hit.
    """
    enough, mapped, limits = planner.robot.radius, planner.without_live(), (planner.v_max, planner.a_max, planner.j_max)
    shares = [Line(np.zeros(1), np.full(1, length), *limits).derivatives(FORESIGHT)[0] for length in _LENGTHS]
    ways = position + (np.array(shares)[:, None] * _DIRECTIONS[:, None]).reshape(-1, len(FORESIGHT), 3)
    ends = position + np.multiply.outer(_LENGTHS, _DIRECTIONS).reshape(-1, 3)

    def room(way: Array, end: Array) -> Array:
        return np.minimum(least_gap(around.movers, way, now), around.still.distance(end, limit=enough + _AMPLE))

    staying, moving = room(position[None], position), room(ways, ends)
    worth = moving - _COST_OF_A_METRE * np.linalg.norm(ends - position, axis=1)
    worth[moving < staying + _LEAST_GAIN] = -math.inf
    kept = max(min(enough, around.still.distance(position) - 1e-3), 0.0)
    worth[~(around.still.segment_is_free(position, ends, kept) & mapped.is_free(ends))] = -math.inf

    size, unseen = None if mapped.is_free(position) else radius, None
    for index in np.argsort(-worth)[: np.isfinite(worth).sum()]:
        if unseen is not None and worth[index] < worth[unseen] - _COST_OF_UNSEEN:
            break
        if mapped.blockers(position, ends[index], radius=size):
            continue
        length = math.dist(position, ends[index])
        probes = position + np.arange(length, enough, -_PROBE_SPACING)[:, None] * (ends[index] - position) / length
        if were_seen(around.recent + around.views, position, probes, radius).all():
            return Line(position, ends[index], *limits)
        if unseen is None and least_gap(around.movers, position[None], now) < radius:
            unseen = index
    return None if unseen is None else Line(position, ends[unseen], *limits)
