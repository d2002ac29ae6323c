"""Seeded trips in `flat`, each with something in the way that the map lacks."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.flight.sites import RADIUS, Site, flat
from benchmarks.maps.walk import FLOOR
from splatnav_ns import Planner, PlanningError, Sphere
from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.simulation import Unmapped
from tests.sensing.worlds import gaps, shared_surfaces

KINDS = ("boxes", "door", "person")
MARGIN = 0.15

_LENGTH, _SPACING = 7.0, 0.1  # m
_CEILING = 2.1
_WIDEST_DOOR = 1.4


@dataclass(frozen=True)
class Trial:
    start: Array
    goal: Array
    things: tuple[Unmapped, ...]
    has_a_way: bool
    """By the planner, with the true boxes as keep-outs and the same margin."""


@cache
def site(data: Path) -> Site:
    """With the margin and the preferred clearance that `ns-splatnav-fly` has by default."""
    plain = flat(data, MARGIN, True)
    limits = {"v_max": 1.0, "a_max": 1.0, "bounds": plain.planner.bounds, "preferred_clearance": 0.2}
    planner = Planner(plain.map, robot=Sphere(RADIUS + MARGIN), **limits)
    return Site(plain.map, plain.world, planner, plain.trips, MARGIN, True)


def draw(place: Site, kind: str, seed: int) -> Trial:
    """Seven metres of one of the planning queries. `kind` is one of `KINDS`, or "nothing"."""
    rng = np.random.default_rng([seed, 18])
    make = {"boxes": _boxes, "door": _door, "person": _person, "nothing": lambda *_: ()}[kind]
    place.planner.set_live()
    while True:
        start, goal = place.trips[str(rng.integers(len(place.trips)))]
        try:
            route = _route(place.planner, start, goal.position)
            first = rng.integers(max(len(route) - round(_LENGTH / _SPACING), 1))
            ends = route[first], route[min(first + round(_LENGTH / _SPACING), len(route) - 1)]
            route = _route(place.planner, *ends)
        except PlanningError:
            continue
        if len(route) > 60 and (things := make(place, route, rng)) is not None:
            standing = [thing for thing in things if not any(thing.velocity)]
            if all(gaps(ends, thing).min() > 0.7 for thing in things):
                return Trial(*ends, things, _has_a_way(place.planner, ends, standing))


def _route(planner: Planner, start: Array, goal: Array) -> Array:
    trajectory = planner.plan(start, goal).trajectory
    points = trajectory.derivatives(trajectory.dense_times())[0]
    along = distances_along(points)
    marks = np.append(np.arange(0, along[-1], _SPACING), along[-1])
    return np.column_stack([np.interp(marks, along, column) for column in points.T])


def _has_a_way(planner: Planner, ends: tuple[Array, Array], things: list[Unmapped]) -> bool:
    oracle = planner.without_live()
    for thing in things:
        oracle.add_keep_out(thing.low, thing.high)
    try:
        oracle.plan(*ends)
    except PlanningError:
        return False
    return True


def _boxes(place: Site, route: Array, rng: np.random.Generator) -> tuple[Unmapped, ...]:
    """One to three, which stand on the floor and reach above the route."""
    boxes = []
    for x, y, z in route[rng.integers(18, len(route) - 14, rng.integers(1, 4))]:
        middle, half = np.add((x, y), rng.uniform(-0.2, 0.2, 2)), rng.uniform(0.15, 0.4, 2)
        boxes.append(Unmapped((*(middle - half), FLOOR), (*(middle + half), z + rng.uniform(0.1, 0.8))))
    return tuple(boxes)


def _door(place: Site, route: Array, rng: np.random.Generator) -> tuple[Unmapped, ...] | None:
    """Across the narrowest place, if that is narrow enough for one."""
    points, rays = route[20:-12], np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
    reach = shared_surfaces(place.world).raycast(points[:, None] * (1, 1, 0) + (0, 0, 0.8), rays).reshape(-1, 2, 2)
    index, axis = np.unravel_index(reach.sum(axis=2).argmin(), reach.shape[:2])
    if not 0.5 < reach[index, axis].sum() < _WIDEST_DOOR:
        return None
    low, high = points[index, :2] - 0.02, points[index, :2] + 0.02
    low[axis], high[axis] = low[axis] - reach[index, axis, 1], high[axis] + reach[index, axis, 0]
    return (Unmapped((*low, FLOOR), (*high, _CEILING)),)


def _person(place: Site, route: Array, rng: np.random.Generator) -> tuple[Unmapped, ...] | None:
    """From open floor across the route at 1 m/s, timed to meet a vehicle that takes no notice."""
    index = rng.integers(30, len(route) - 15)
    x, y, _ = route[index + 2] - route[index - 2]
    bearing = math.atan2(y, x) + rng.choice([-1, 1]) * math.radians(rng.uniform(50, 100))
    aside, meeting = np.array([math.cos(bearing), math.sin(bearing), 0.0]), np.append(route[index, :2], FLOOR)
    heights = meeting + np.outer([0.5, 1.0, 1.5], (0, 0, 1))
    before, beyond = (shared_surfaces(place.world).raycast(heights, way).min() - 0.3 for way in (aside, -aside))
    if before < 1.2 or beyond < 0.9:
        return None
    before = min(before, 2.5)
    after = max(_SPACING * index - 0.9 * before + rng.uniform(-0.5, 0.3), 0.05)
    return (Unmapped.person(meeting + before * aside, meeting - min(beyond, 2.5) * aside, after=after),)
