"""`image` and `camera_info` in, and `pose` out."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.camera_feed import TimedFrame
from splatnav_ns.geometry.camera import shrunk_size
from splatnav_ns.geometry.transforms import invert
from splatnav_ns.localization import Calibration, Localization, Localizer, Tracker
from splatnav_ns.localization.matching.guesses import MAX_ATTEMPTS
from splatnav_ns.localization.sources.messages import colour_decoder, seconds_of
from splatnav_ns.ros import geometry
from splatnav_ns.ros.jobs.cameras import CameraTopics
from splatnav_ns.ros.reporter import Health
from splatnav_ns.ros.station import Station

_LOST_SECONDS = 2.0
"""After so long without a pose, the odometry's guess may be wrong, and the whole map is searched too."""
_WINDOW = 2.0  # s
_UNPAIRED_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class _Eye:
    """What localizes the frames of one size from one camera."""

    stated: Calibration
    shape: tuple[int, ...]
    calibration: Calibration
    """At working size."""
    tracker: Tracker


class Localizing:
    """Tracks the newest frame. A search for a lost camera runs beside that, and its pose is published when it ends."""

    def __init__(self, station: Station) -> None:
        self.newest: TimedFrame | None = None
        """With what came of it, and with its time on ROS's clock."""
        self._station, self._decode = station, colour_decoder()
        self._eye: _Eye | None = None
        self._trouble: str | None = None
        self._lock = threading.Lock()
        self._count = self._answered = self._forgotten = 0
        """Frames are numbered as they are taken up. No answer up to `_answered` is wanted any more."""
        self._heard = self._fixed = -np.inf
        self._delays: deque[tuple[float, float]] = deque(maxlen=500)
        self._publisher = station.node.create_publisher(PoseWithCovarianceStamped, "pose", 10)
        self._mailbox = station.mailbox("image", self._localize)
        settings = station.settings
        self._topics = CameraTopics(
            station,
            "image",
            "camera_info",
            self._receive,
            rectified=settings.rectified,
            calibration=settings.calibration,
        )

    @property
    def sight(self) -> tuple[Localizer, Calibration] | None:
        """Once there has been a frame."""
        return None if (eye := self._eye) is None else (eye.tracker.localizer, eye.calibration)

    @property
    def trouble(self) -> str | None:
        """Why there is no pose from the camera just now, if there is none."""
        now = time.monotonic()
        if now < self._fixed + _LOST_SECONDS:
            return None
        if now > self._heard + _LOST_SECONDS:
            return f"no images on {self._topics.topic}"
        return self._trouble or "no usable image yet"

    def forget(self) -> None:
        """Start again, from the station's whereabouts."""
        with self._lock:
            self._answered, self._fixed = self._count, -np.inf
            self._forgotten = self._count + 1

    def health(self) -> Health:
        delays = [delay for then, delay in self._delays.copy() if then > time.monotonic() - _WINDOW]
        values = {"poses per second": f"{len(delays) / _WINDOW:.1f}"}
        if delays:
            values["seconds from image to pose"] = f"{np.median(delays):.3f}"
        return Health(self.trouble is None or self._heard == -np.inf, self.trouble or "localized", values)

    def _receive(self, message: Any) -> None:
        self._station.stamped(message)
        self._heard = time.monotonic()
        self._mailbox.put(message)

    def _localize(self, message: Any) -> None:
        image, station = self._decode(message), self._station
        if (calibration := self._topics.calibration(message, station.settings.T_base_camera)) is None:
            self._trouble = "no camera_info"
            return
        eye = self._eye
        if eye is None or eye.stated is not calibration or eye.shape != image.shape:
            eye = self._eye = self._prepare(calibration, image.shape)
        with self._lock:
            number = self._count = self._count + 1
            afresh = number == self._forgotten
        if afresh:
            eye.tracker.reset()
        seconds, belief = seconds_of(message.header.stamp), station.whereabouts.belief
        T_map_base = station.whereabouts.at(seconds)
        if T_map_base is None and belief.fixed_at is None:
            T_map_base = belief.T_map_told
        answer = partial(self._answer, number, message.header.stamp, image, calibration.T_body_camera)
        outcome = eye.tracker.track(
            eye.calibration.rectify(image),
            None if T_map_base is None else T_map_base @ calibration.T_body_camera,
            search_globally=T_map_base is None or time.monotonic() > self._fixed + _LOST_SECONDS,
            seconds=seconds,
            later=answer,
        )
        answer(outcome)

    def _prepare(self, stated: Calibration, shape: tuple[int, ...]) -> _Eye:
        station, settings, (height, width) = self._station, self._station.settings, shape[:2]
        size = shrunk_size(width, height, settings.max_size / max(width, height))
        calibration = stated.resized(width, height).resized(*size)
        before = None if self._eye is None else self._eye.tracker.localizer
        if before is not None and before.camera == calibration.camera:
            localizer = before
        else:
            self._trouble = "preparing the map for this camera"
            localizer = Localizer(
                station.scene,
                calibration.camera,
                features=settings.features,
                weights=settings.weights,
                device=settings.device,
                max_size=settings.max_size,
                renderer=None if before is None else before.renderer,
            )
            localizer.renderer.render(localizer.camera.resized(16, 16), np.eye(4))
            _ = localizer.index
            station.reporter.tell(f"Localizing the {width} x {height} images on {self._topics.topic}.")
        return _Eye(stated, shape, calibration, Tracker(localizer, attempts=MAX_ATTEMPTS, live=True))

    def _answer(self, number: int, stamp: Any, image: Array, T_base_camera: Array, outcome: Localization) -> None:
        station, seconds = self._station, seconds_of(stamp)
        with self._lock:
            if number <= self._answered:
                return
            if outcome.T_map_camera is None or outcome.covariance is None:
                self._trouble = outcome.status
                self.newest = TimedFrame(seconds, image, outcome) if number == self._count else self.newest
                return
            T_map_base = outcome.T_map_camera @ invert(T_base_camera)
            station.whereabouts.add_fix(seconds, T_map_base)
            self._answered, self._fixed, self.newest = number, time.monotonic(), TimedFrame(seconds, image, outcome)
            message = PoseWithCovarianceStamped(header=station.header(stamp=stamp))
            message.pose.pose = geometry.pose(T_map_base)
            message.pose.covariance = _moved(
                outcome.covariance, T_map_base[:3, 3] - outcome.T_map_camera[:3, 3]
            ).ravel()
            self._publisher.publish(message)
            self._delays.append((self._fixed, station.now() - seconds))
        belief = station.whereabouts.belief
        if belief.T_map_odom is None and belief.odometry and abs(belief.odometry.time - seconds) > _UNPAIRED_SECONDS:
            station.reporter.fault("The stamps of the images and of the odometry are far apart. Put them on one clock.")


def _moved(covariance: Array, lever: Array) -> Array:
    """The covariance (6, 6) of a pose that is fixed to this one, `lever` (m) from it along the map's axes."""
    jacobian = np.eye(6)
    jacobian[:3, 3:] = np.cross(np.eye(3), lever).T
    return jacobian @ covariance @ jacobian.T
