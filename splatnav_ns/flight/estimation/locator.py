"""Turning camera frames into fixes, on a worker."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.estimation.alignment import Fix
from splatnav_ns.flight.estimation.camera_feed import TimedFrame
from splatnav_ns.flight.estimation.estimator import Estimator
from splatnav_ns.flight.estimation.odometry import Moment
from splatnav_ns.flight.worker import Worker
from splatnav_ns.geometry.transforms import invert, pose_error
from splatnav_ns.localization import Calibration, Localization, Tracker

NO_FRAMES = "no frames from the camera"
FROZEN = "the camera's image is frozen"
UNPAIRED = "the frames' stamps do not match the vehicle's clock"
CONTRADICTED = "the camera contradicts the odometry"

_SILENCE = 1.0  # s
_FROZEN_METRES, _FROZEN_DEGREES = 0.03, 1.0


class Stillness:
    """Tells a sensor that repeats one frame."""

    def __init__(self) -> None:
        self._sample: Array | None = None
        self._T_odom_body = np.eye(4)

    def is_frozen(self, sample: Array, moment: Moment, standing: bool) -> bool:
        """A compressed stream of a still scene repeats too, so the vehicle must have moved since `sample` was new."""
        if standing or self._sample is None or not np.array_equal(sample, self._sample):
            self._sample, self._T_odom_body = sample, moment.T_odom_body
        metres, degrees = pose_error(self._T_odom_body, moment.T_odom_body)
        return metres > _FROZEN_METRES or degrees > _FROZEN_DEGREES


class Locator:
    """Gives the worker the newest frame whenever it is free. `start` is a rough first position, if one is known."""

    def __init__(
        self,
        estimator: Estimator,
        newest_frame: Callable[[], TimedFrame | None],
        tracker: Tracker,
        calibration: Calibration,
        worker: Worker,
        start: Array | None,
    ) -> None:
        self.trouble: str | None = NO_FRAMES
        """Why the latest frame gave no fix."""
        self.frames = 0
        """How many have been localized, or tried."""
        self.image: Array | None = None
        self.T_body_camera = calibration.T_body_camera
        self._estimator = estimator
        self._newest_frame = newest_frame
        self._tracker = tracker
        self._calibration = calibration
        self._worker = worker
        self._start = start
        self._job: tuple[Moment, Future[Localization]] | None = None
        self._taken: TimedFrame | None = None
        self._taken_at = -math.inf
        self._floor: float | None = None
        self._stillness = Stillness()

    @property
    def wants_another_view(self) -> bool:
        """Whether frames are arriving, and show nothing that can be localized."""
        return self.trouble not in (None, NO_FRAMES, FROZEN, UNPAIRED, CONTRADICTED)

    def update(self, now: float, *, standing: bool = False, climbing: bool = False) -> None:
        """Whatever its odometry says, a vehicle that is `standing` does not move, nor one that is `climbing` sink."""
        fix = self._estimator.newest_fix
        if not climbing:
            self._floor = float(fix.map_position[2]) if standing and fix is not None else None
        if self._job is not None and self._job[1].done():
            (moment, future), self._job = self._job, None
            self._take_result(moment, future.result())
        if self._job is not None or not self._estimator.corrects:
            return
        frame, track = self._newest_frame(), self._estimator.track
        if frame is None or frame is self._taken:
            if now - self._taken_at > _SILENCE:
                self.trouble = NO_FRAMES
        elif not 0 < frame.time - track.latest.time < _SILENCE:  # Otherwise its odometry is still on the way.
            self._taken, self._taken_at, self.image = frame, now, frame.image
            if (paired := track.at(frame.time)) is None:
                self.trouble = UNPAIRED
            elif self._stillness.is_frozen(frame.image[::5, ::5], paired, standing):
                self.trouble = FROZEN
            elif frame.found is not None:
                self._take_result(paired, frame.found)
            else:
                self._job = paired, self._worker.submit(now, self._make_job(frame.image, paired, standing))

    def _guess(self, T_map_body: Array, standing: bool) -> Array:
        """The camera's pose to look from. An estimate wanders near the floor, and from under it nothing can be seen.

        There the odometry's position and the newest fix's take turns after a failure, since either may be wrong.
        """
        fix, guess = self._estimator.newest_fix, T_map_body.copy()
        if self._floor is not None and fix is not None:
            other_turn = self.wants_another_view and self.frames % 2 == 1
            if standing != other_turn:
                guess[:3, 3] = fix.map_position
            elif not standing:
                guess[2, 3] = max(guess[2, 3], self._floor)
        return guess @ self.T_body_camera

    def _make_job(self, image: Array, moment: Moment, standing: bool) -> Callable[[], Localization]:
        T_odom_camera, T_map_odom = moment.T_odom_body @ self.T_body_camera, self._estimator.guess
        localizer = self._tracker.localizer
        find: Callable[[Array], Localization]
        if T_map_odom is not None and (self._estimator.T_map_odom is not None or self.trouble is None):
            find = partial(
                self._tracker.track, T_map_camera_guess=self._guess(T_map_odom @ moment.T_odom_body, standing)
            )
        elif self._start is not None:
            find = partial(localizer.localize_near, position=self._start, R_map_camera=T_odom_camera[:3, :3])
        else:
            find = localizer.localize
        return lambda: find(self._calibration.rectify(image))

    def _take_result(self, moment: Moment, result: Localization) -> None:
        self.frames += 1
        if result.T_map_camera is None or result.covariance is None:
            self.trouble = result.status
        else:
            fix = Fix(moment, result.T_map_camera @ invert(self.T_body_camera), result.covariance)
            self.trouble = None if self._estimator.add(fix) else CONTRADICTED
