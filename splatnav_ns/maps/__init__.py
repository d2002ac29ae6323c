"""Gaussians with their frame and units, and the files that they come from."""

from splatnav_ns.maps.codes import SemanticCodes
from splatnav_ns.maps.export import save_map
from splatnav_ns.maps.frame import MapFrame
from splatnav_ns.maps.gaussian_map import GaussianMap
from splatnav_ns.maps.loading import load_map
from splatnav_ns.maps.objects import MapObject, MapObjects
from splatnav_ns.maps.seen import SeenSpace
from splatnav_ns.maps.views import TrainingView

__all__ = [
    "GaussianMap",
    "MapFrame",
    "MapObject",
    "MapObjects",
    "SeenSpace",
    "SemanticCodes",
    "TrainingView",
    "load_map",
    "save_map",
]
