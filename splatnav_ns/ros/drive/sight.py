"""The node's camera, as a flight takes it."""

from dataclasses import replace

from splatnav_ns.flight.estimation.camera_feed import TimedFrame
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.localization import Localization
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
            if found is not None:
                found = self._at_height(found)
            self._last = frame, TimedFrame(frame.time - self._epoch, frame.image, found)
        return self._last and self._last[1]

    def _at_height(self, found: Localization) -> Localization:
        if self._height is None or found.T_map_camera is None or found.covariance is None:
            return found
        pose = found.T_map_camera.copy()
        pose[2, 3] += self._height - (pose @ invert(self.calibration.T_body_camera))[2, 3]
        # If its error were still tied to the others', a filter would lift the body off the plane of its plans.
        covariance = found.covariance.copy()
        covariance[2], covariance[:, 2], covariance[2, 2] = 0.0, 0.0, found.covariance[2, 2]
        return replace(found, T_map_camera=pose, covariance=covariance)
