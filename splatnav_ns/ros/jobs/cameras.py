"""A camera's topics: its images, and the calibration that goes with them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.files.keys import Keys
from splatnav_ns.localization import Calibration
from splatnav_ns.localization.camera.camera_info import info_keys, infos_agree
from splatnav_ns.localization.camera.files import calibration_from_info
from splatnav_ns.localization.sources.subscriptions import ImageSubscription, InfoSubscription, info_topic_beside
from splatnav_ns.ros.station import Station

_PATIENCE = 30
"""Images that may come before their calibration, without a word."""


class CameraTopics:
    """Gives `callback` each message on `topic`. Its CameraInfo is beside it, unless `info_topic` is remapped."""

    def __init__(
        self,
        station: Station,
        topic: str,
        info_topic: str,
        callback: Callable[[Any], None],
        *,
        depth: bool = False,
        rectified: bool | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        node = station.node
        self._images = ImageSubscription(node, topic, callback, depth=depth)
        self.topic = self._images.topic
        if _is_remapped(node, topic) and not _is_remapped(node, info_topic):
            info_topic = info_topic_beside(self.topic)
        self._info = InfoSubscription(node, info_topic)
        self._station, self._rectified = station, rectified
        self._given = self._mounted = calibration
        self._keys: Keys | None = None
        self._uncalibrated = 0
        station.chores += [self._images.refresh, self._info.refresh]

    def calibration(self, message: Any, T_base_camera: Array | None) -> Calibration | None:
        """For this image: the same object for as long as nothing changes, and None until a CameraInfo has come."""
        if self._given is None and (info := self._info.newest) is not None:
            keys = info_keys(info)
            if self._keys is None or not infos_agree(self._keys, keys):
                self._mounted = calibration_from_info(keys, topic=self.topic, rectified=self._rectified)
                self._keys = keys
        if self._mounted is None:
            self._uncalibrated += 1
            if self._uncalibrated > _PATIENCE:
                self._station.reporter.fault(f"{self.topic} has no calibration. Publish it on {self._info.topic}.")
        elif (mount := self._station.mount(message, T_base_camera)) is None:
            if self._given is None:
                self._station.reporter.warn_once(
                    f"tf does not place the camera of {self.topic} on {self._station.base_frame}, so it is taken to "
                    "look forward from there. Publish its static transform, or give its mount."
                )
        elif not np.allclose(mount, self._mounted.T_body_camera):
            self._mounted = replace(self._mounted, T_body_camera=mount)
        return self._mounted


def _is_remapped(node: Any, topic: str) -> bool:
    return bool(node.resolve_topic_name(topic) != node.resolve_topic_name(topic, only_expand=True))
