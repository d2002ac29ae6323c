"""Where in a map a robot may fly, where its camera will localize, and where it can take off."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from splatnav_ns.arrays import Array
from splatnav_ns.capture.scale.floor import floor_height
from splatnav_ns.flight.guidance.columns import Columns
from splatnav_ns.flight.settings import FlightSettings
from splatnav_ns.localization import Localizer
from splatnav_ns.localization.lookout import HEADINGS, Lookout
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.obstacles import map_obstacles
from splatnav_ns.planning import Planner
from splatnav_ns.simulation.settings import T_BODY_CAMERA, SimulationSettings
from splatnav_ns.terminal import progress

_CELL, _MOST_CELLS = 0.08, 280
_LEVELS = np.arange(0.4, 2.01, 0.2)
"""Metres above the floor at which flying is tried."""
_USUAL_LEVEL = 1.1
_SOLID_OPACITY = 0.3
_LOOKOUT_SPACING, _TAKEOFF_SPACING, _MOST_PLACES = 0.8, 0.4, 200
_STANDING = 0.1
"""Metres from the floor to the centre of a vehicle that stands on it."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """A plan of (X, Y) cells, each with Z levels."""

    floor: float
    cell: float
    points: Array
    """(X, Y, Z, 3) in the map frame."""
    free: Array
    """(X, Y, Z) where the robot may be."""
    reachable: Array
    """(X, Y, Z) the largest connected part of that."""
    solid: Array
    """(X, Y) where something stands, at the heights of flying."""
    seen: Array
    """(X, Y) where some of those heights were seen to be empty."""
    lookouts: Array
    """(L, 3) places in the air."""
    sighted: Array
    """(L, 24) whether the camera should localize there, for each of `HEADINGS`."""
    takeoffs: Array
    """(T, 3) where a vehicle can stand, with a clear way up."""
    takeoff_headings: Array
    """(T,) the heading (radians) at which it best localizes on the floor. NaN if it does at none."""

    @property
    def area(self) -> float:
        """Square metres over which the robot can get about."""
        return float(self.reachable.any(axis=2).sum() * self.cell**2)


def measure_coverage(scene: GaussianMap, planner: Planner, localizer: Localizer, radius: float) -> Coverage:
    """`planner` is for a sphere of `radius` and its margin. `localizer` has the camera of `drone_localizer`."""
    assert scene.seen is not None
    eyes = np.array([view.T_map_camera[:3, 3] for view in scene.views])
    floor = floor_height(scene.means[scene.opacities >= min(_SOLID_OPACITY, scene.opacities.max())], eyes)
    low, high = scene.seen.box[:, :2] + [[-0.4], [0.4]]
    cell = max(_CELL, float((high - low).max()) / _MOST_CELLS)
    ticks = (np.arange(a, b, cell) for a, b in zip(low, high, strict=True))
    # In a hall, or in a map whose unit is not a metre, the camera was higher than a room is.
    stretch = max(1.0, (np.median(eyes[:, 2]) - floor) / _LEVELS[-2])
    points = np.stack(np.meshgrid(*ticks, floor + stretch * _LEVELS, indexing="ij"), axis=-1)

    seen, free = scene.seen.contains(points), np.zeros(points.shape[:3], bool)
    free[seen] = planner.is_free(points[seen])
    parts = ndimage.label(free)[0]
    reachable = free & (parts == np.bincount(parts[free], minlength=1).argmax())
    opaque = map_obstacles(scene, min_opacity=min(_SOLID_OPACITY, float(scene.opacities.max())))
    solid = ~opaque.segment_is_free(points[:, :, 0], points[:, :, -2], cell / 4)

    lookout = Lookout(localizer, T_BODY_CAMERA)
    lookouts = _places(points, reachable, cell, _LOOKOUT_SPACING)
    scores = [lookout.scores(place) for place in progress(lookouts, "Rating the views")]
    columns = Columns(scene, planner, radius, planner.robot.radius - radius)
    feet = _places(points[:, :, :4], reachable[:, :, :4], cell, _TAKEOFF_SPACING)
    feet[:, 2] = floor + _STANDING
    takeoffs = [foot for foot in feet if columns.takeoff_top(foot, FlightSettings.takeoff_height) is not None]
    headings = [_best_heading(lookout.scores(foot)) for foot in progress(takeoffs, "Rating the take-offs")]
    return Coverage(
        floor,
        cell,
        points,
        free,
        reachable,
        solid,
        seen.any(axis=2),
        lookouts,
        np.reshape(scores, (-1, len(HEADINGS))) >= 1,
        np.reshape(takeoffs, (-1, 3)),
        np.array(headings),
    )


def drone_localizer(scene: GaussianMap) -> Localizer:
    """For a camera like the simulated vehicle's, which sees 90 degrees across."""
    return Localizer(scene, SimulationSettings().camera)


def _places(points: Array, allowed: Array, cell: float, spacing: float) -> Array:
    """(N, 3) allowed points about `spacing` apart on the plan, each as near as can be to the usual height."""
    plan = allowed.any(axis=2)
    stride = max(round(spacing / cell), math.ceil(math.sqrt(plan.sum() / _MOST_PLACES)), 1)
    cells = np.argwhere(plan)
    off_centre = np.abs(cells % stride - (stride - 1) / 2).max(axis=1)
    cells = cells[off_centre.argsort(kind="stable")][: np.sum(off_centre <= stride / 3)]
    i, j = cells[np.unique(cells // stride, axis=0, return_index=True)[1]].T
    awkwardness = np.where(allowed[i, j], np.abs(_LEVELS[: allowed.shape[2]] - _USUAL_LEVEL), np.inf)
    return points[i, j, awkwardness.argmin(axis=1)]


def _best_heading(scores: Array) -> float:
    """One with good headings on both sides, since nobody sets a vehicle down to the degree."""
    steady = ndimage.minimum_filter1d(scores, 3, mode="wrap")
    return float(HEADINGS[steady.argmax()]) if steady.max() >= 1 else math.nan
