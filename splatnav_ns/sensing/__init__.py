"""Live depth or points, turned into the obstacles that the map lacks."""

from splatnav_ns.sensing.feed import DepthFeed
from splatnav_ns.sensing.live_obstacles import LiveObstacles
from splatnav_ns.sensing.measurements import DepthImage, PointCloud

__all__ = ["DepthFeed", "DepthImage", "LiveObstacles", "PointCloud"]
