"""Places where the robot fits: in front of a clicked surface, and to start from."""

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.obstacles import Obstacles
from splatnav_ns.planning import Planner
from viewer_panels.host import MapCopy

_CLEARANCES = (1.5, 1.1)
"""In radii: the first if there is room for it."""
_REACHES = np.array([1.05, 1.15, 1.3, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0])
"""In clearances, from the surface."""
_DIRECTIONS = 600
_START_CANDIDATES, _START_PEERS = 300, 60


def point_in_front(obstacles: Obstacles, bounds: Array, radius: float, surface: Array, eye: Array) -> Array:
    """The nearest point with room around it on the side of `surface` that is seen from `eye`, inside `bounds`.

    Backing along the line of sight would not do: from above it runs along a wall, and then out through the ceiling.
    """
    foot = _foot(obstacles, radius, surface, eye)
    for clearance in radius * np.array(_CLEARANCES):
        for reach in clearance * _REACHES:
            points = np.clip(surface + reach * _sphere(_DIRECTIONS), *bounds)
            room = obstacles.distance(points, limit=2 * reach)
            usable = (room >= clearance) & (np.linalg.norm(points - surface, axis=1) <= 1.01 * reach)
            usable[usable] = obstacles.segment_is_free(foot, points[usable], 0.0)
            if usable.any():
                return points[usable][np.argmax(room[usable])]
    if not ((bounds[0] <= surface) & (surface <= bounds[1])).all():
        raise SplatNavError("That spot is outside the planning bounds. Click elsewhere, or widen them under Map.")
    raise SplatNavError("There is no room for the robot in front of that spot. Click elsewhere, or lower the radius.")


def default_start(planner: Planner, copy: MapCopy) -> Array:
    """Where a photo was taken or, failing that, the most open place at mid-height."""
    cameras = np.reshape([view.T_map_camera[:3, 3] for view in copy.scene.views], (-1, 3))
    if len(cameras := _roomy(planner, cameras)):
        return cameras[0]
    overview, obstacles = copy.overview, planner.obstacles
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
    wanted = 2 * planner.robot.radius
    return points[planner.is_free(points) & (planner.obstacles.distance(points, limit=2 * wanted) >= wanted)]


def _foot(obstacles: Obstacles, radius: float, surface: Array, eye: Array) -> Array:
    """The first point on the way back to the eye that is clear of the surface's own ellipsoids."""
    distance = float(np.linalg.norm(eye - surface))
    steps = np.linspace(0, min(distance, 6 * radius), 120)
    points = surface + steps[:, None] * (eye - surface) / max(distance, 1e-12)
    return points[np.argmax(obstacles.distance(points, limit=0.15 * radius))]


def _sphere(count: int) -> Array:
    """Evenly spread unit vectors, shape (count, 3)."""
    z, turns = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turns), np.sqrt(1 - z**2) * np.sin(turns), z])
