"""`gaussians` and `map` out."""

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2

from splatnav_ns.localization.sources.subscriptions import LATCHED
from splatnav_ns.ros import writing
from splatnav_ns.ros.occupancy import occupancy
from splatnav_ns.ros.station import Station

_MOST_POINTS = 2_000_000
_LEAST_CLIMB = 0.2  # m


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
