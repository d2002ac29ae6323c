"""Places where the robot fits: in front of a clicked surface, and to start from."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.planning import Planner
from viewer_panels.host import MapCopy

# Lengths in radii of the robot.
_WANTED_ROOM, _LEAST_ROOM, _FOOTHOLD = 1.5, 1.1, 0.15
_FURTHEST, _FURTHEST_NUDGE = 8.0, 4.0

_CLIMBING_STEPS = 30
_START_CANDIDATES, _START_PEERS = 300, 60


def point_for_click(planner: Planner, bounds: Array, surface: Array, eye: Array) -> Array:
    """`point_in_front` within `bounds`, moved on into the seen space and out of keep-outs.

    Unless that is a short, open way, it stays where it was asked for, so that the user is told what blocks it.
    """
    radius, obstacles = planner.robot.radius, planner.obstacles
    point = point_in_front(obstacles, bounds, radius, surface, eye)
    if planner.is_free(point):
        return point
    free = _climb(lambda points: planner.clearance(points) + radius, planner.nearest_free(point), _WANTED_ROOM * radius)
    free = free.clip(*planner.bounds)
    near = np.linalg.norm(free - point) <= _FURTHEST_NUDGE * radius
    return (
        free if near and planner.is_free(free) and obstacles.segment_is_free(point, free, _FOOTHOLD * radius) else point
    )


def point_in_front(obstacles: Obstacles, bounds: Array, radius: float, surface: Array, eye: Array) -> Array:
    """A point inside `bounds`, with room around it, just off the side of `surface` that is seen from `eye`.

    It backs along the line of sight only until it is clear of the surface, and from there moves straight away from
    whatever is nearest. Backing further would, from above, run along the wall that was clicked.
    """
    distance = max(float(np.linalg.norm(eye - surface)), 1e-12)
    sight = surface + np.linspace(0, min(_FURTHEST * radius / distance, 1.0), 160)[:, None] * (eye - surface)
    room = obstacles.distance(sight, limit=_FOOTHOLD * radius)
    for foothold in sight[room >= 0.999 * room.max()][::10]:  # The first may lead into a dead end.
        open_point = _climb(
            partial(obstacles.distance, limit=2 * _WANTED_ROOM * radius), foothold, _WANTED_ROOM * radius
        )
        point = open_point.clip(*bounds)
        near = np.linalg.norm(point - surface) <= _FURTHEST * radius
        if near and obstacles.segment_is_free(open_point, point, _LEAST_ROOM * radius):
            return point
    if not np.array_equal(surface, surface.clip(*bounds)):
        raise SplatNavError("That spot is outside the planning bounds. Click elsewhere, or widen them under Map.")
    raise SplatNavError("There is no room for the robot in front of that spot. Click elsewhere, or lower the radius.")


def _climb(room_at: Callable[[Array], Any], point: Array, wanted: float) -> Array:
    """Gain clearance, up to `wanted`. No step is longer than the clearance, so none passes through anything."""
    directions, room = _sphere(400), room_at(point)
    for _ in range(_CLIMBING_STEPS):
        around = point + min(0.6 * room, 1.02 * wanted - room) * directions
        rooms = room_at(around)
        if room >= wanted or rooms.max() <= room:
            break
        point, room = around[rooms.argmax()], rooms.max()
    return point


def default_start(planner: Planner, copy: MapCopy) -> Array:
    """Where a photo was taken or, failing that, the most open place at mid-height."""
    cameras = np.reshape([view.T_map_camera[:3, 3] for view in copy.scene.views], (-1, 3))
    overview, obstacles = copy.overview, planner.obstacles
    for places in (_roomy(planner, cameras), cameras[planner.is_free(cameras)]):
        if len(places):
            return places[0]
    middle = overview.middle.clip(*planner.bounds)
    reach = np.minimum(np.ptp(overview.box, axis=0), np.ptp(planner.bounds, axis=0)) * (0.5, 0.5, 0.0)
    places = _roomy(planner, middle + reach * np.random.default_rng(0).uniform(-1, 1, (_START_CANDIDATES, 3)))
    # Beside a scan all is free too, so a place should have a floor and, in a map that has one, a ceiling.
    for way in (-1,) if overview.cut is None else (-1, 1):
        covered = np.isfinite(obstacles.raycast(places, (0, 0, way), np.ptp(overview.box[:, 2])))
        places = places[covered] if covered.any() else places
    if not len(places):
        return planner.nearest_free(middle)
    # The hollow of a wall or a cupboard can be roomy as well, but few other places are a straight hop from it.
    hops = obstacles.segment_is_free(places[:, None], places[:_START_PEERS], planner.robot.radius)
    return places[np.argmax(hops.sum(axis=1))]


def _roomy(planner: Planner, points: Array) -> Array:
    points = points[planner.is_free(points)]
    return points[planner.clearance(points) >= planner.robot.radius]


def _sphere(count: int) -> Array:
    """Evenly spread unit vectors, shape (count, 3)."""
    z, turns = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turns), np.sqrt(1 - z**2) * np.sin(turns), z])
