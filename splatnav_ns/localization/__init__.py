"""Splat-Loc: where a camera is in the map."""

from splatnav_ns.localization.camera.calibration import Calibration, camera_mount
from splatnav_ns.localization.camera.files import load_calibration
from splatnav_ns.localization.filtering.ukf import PoseEstimate, PoseFilter
from splatnav_ns.localization.localizer import Localizer
from splatnav_ns.localization.lookout import Lookout
from splatnav_ns.localization.photos.storage import store_landmarks
from splatnav_ns.localization.result import Localization
from splatnav_ns.localization.sources import Frame, open_frames
from splatnav_ns.localization.tracker import Tracker
from splatnav_ns.localization.tum import read_tum, write_tum

__all__ = [
    "Calibration",
    "Frame",
    "Localization",
    "Localizer",
    "Lookout",
    "PoseEstimate",
    "PoseFilter",
    "Tracker",
    "camera_mount",
    "load_calibration",
    "open_frames",
    "read_tum",
    "store_landmarks",
    "write_tum",
]
