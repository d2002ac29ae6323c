"""`gaussians` and `map` out."""

import math

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.robots import Robot
from splatnav_ns.localization.sources.subscriptions import LATCHED
from splatnav_ns.planning import Planner
from splatnav_ns.ros import writing
from splatnav_ns.ros.station import Station

_MOST_POINTS = 2_000_000
_LEAST_CLIMB = 0.2  # m

FREE, OCCUPIED, UNKNOWN = 0, 100, -1

_MOST_CELLS = 4_000_000


class Mapping:
    """Both are latched. The grid follows a robot that flies, for as long as somebody listens."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._cloud = station.node.create_publisher(PointCloud2, "gaussians", LATCHED)
        self._grid = station.node.create_publisher(OccupancyGrid, "map", LATCHED)
        self._has_cloud = False
        self._height = self._wanted_height()
        self._mailbox = station.mailbox("map", self._publish)
        self._mailbox.put(self._height)
        station.chores.append(self._follow_robot)

    def _wanted_height(self) -> float:
        station, T_map_base = self._station, self._station.whereabouts.belief.T_map_base
        low, high = station.planner.bounds[:, 2]
        if station.settings.height is not None:
            return station.settings.height
        return float((low + high) / 2 if T_map_base is None else np.clip(T_map_base[2, 3], low, high))

    def _follow_robot(self) -> None:
        height = self._wanted_height()
        if abs(height - self._height) > _LEAST_CLIMB and self._grid.get_subscription_count():
            self._height = height
            self._mailbox.put(height)

    def _publish(self, height: float) -> None:
        station, scene = self._station, self._station.scene
        if not self._has_cloud:
            kept = np.argsort(-scene.opacities)[:_MOST_POINTS] if len(scene) > _MOST_POINTS else slice(None)
            self._cloud.publish(writing.cloud(station.header(), scene.means[kept], scene.colors[kept]))
            self._has_cloud = True
        cells = occupancy(station.planner, height, station.settings.grid_cell)
        self._grid.publish(writing.grid(station.header(), *cells))


def occupancy(planner: Planner, height: float, cell: float) -> tuple[Array, Array, float]:
    """The int8 cells (Y, X) for a robot at this `height`, their lowest corner (3,), and their side.

    A cell is occupied if an obstacle or a keep-out reaches into it between the robot's bottom and top. Nothing is
    grown sideways, since Nav2 does that. A very large map gets wider cells than `cell`.
    """
    low, high = planner.bounds[:, :2] + [[-planner.robot.radius], [planner.robot.radius]]
    cell = max(cell, math.sqrt(np.prod(high - low) / _MOST_CELLS))
    xs, ys = (
        start + cell * (np.arange(math.ceil((end - start) / cell)) + 0.5) for start, end in zip(low, high, strict=True)
    )
    centres = np.stack([*np.meshgrid(xs, ys), np.full((len(ys), len(xs)), height)], axis=-1)
    below, above = _reach(planner.robot)
    cells = np.full(centres.shape[:2], FREE, np.int8)
    if planner.seen is not None:
        cells[~planner.seen.contains(centres)] = UNKNOWN
    column = centres + np.array([0.0, 0.0, below]), centres + np.array([0.0, 0.0, above])
    cells[~planner.obstacles.segment_is_free(*column, cell / math.sqrt(2))] = OCCUPIED
    for box in planner.keep_outs:
        if box[0, 2] <= height + above and box[1, 2] >= height + below:
            offsets = np.abs(centres - box.mean(axis=0)) - (box[1] - box[0]) / 2
            cells[(offsets[..., :2] < cell / 2).all(axis=-1)] = OCCUPIED
    return cells, np.append(low, height + below), cell


def _reach(robot: Robot) -> tuple[float, float]:
    """The z of its lowest and its highest point, when it is level."""
    ends = [part.centre[2] + side * float(np.linalg.norm(part.axes[2])) for part in robot.parts for side in (-1, 1)]
    return min(ends), max(ends)
