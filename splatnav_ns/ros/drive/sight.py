"""The node's camera, as a flight takes it."""

from dataclasses import replace

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.camera_feed import TimedFrame
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.ros.jobs.localizing import Localizing


class SharedSight:
    """The frames that `localizing` has dealt with, timed from `epoch`. With `height`, every fix puts the body there."""

    def __init__(self, localizing: Localizing, epoch: float, height: float | None) -> None:
        assert localizing.sight is not None
        self.localizer, self.calibration = localizing.sight
        self._localizing, self._epoch, self._height = localizing, epoch, height
        self._last: tuple[TimedFrame, TimedFrame] | None = None

    @property
    def newest(self) -> TimedFrame | None:
        """The same object until there is another frame."""
        if (frame := self._localizing.newest) is not None and (self._last is None or self._last[0] is not frame):
            found = frame.found
            if found is not None and found.T_map_camera is not None:
                found = replace(found, T_map_camera=self._at_height(found.T_map_camera))
            self._last = frame, TimedFrame(frame.time - self._epoch, frame.image, found)
        return self._last and self._last[1]

    def _at_height(self, T_map_camera: Array) -> Array:
        pose = T_map_camera.copy()
        if self._height is not None:
            pose[2, 3] += self._height - (T_map_camera @ invert(self.calibration.T_body_camera))[2, 3]
        return pose
