"""Localizing a recording or a stream: rectify each frame, choose its guess, localize, and optionally filter."""

from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.localization.camera.calibration import Calibration
from splatnav_ns.localization.filtering.ukf import PoseFilter
from splatnav_ns.localization.localizer import Localizer
from splatnav_ns.localization.matching.guesses import MAX_ATTEMPTS
from splatnav_ns.localization.result import JUMPED, Localization
from splatnav_ns.localization.tracker import Tracker


class FrameSequence:
    """Takes the frames of one camera in order.

    Args:
        localizer: Made for `calibration.camera`.
        calibration: The camera's.
        independent: Whether the frames are unrelated photos, so that none follows from the one before.
        pose_filter: Smooths the poses, and with odometry gives each frame its guess.
        live: As for `Tracker`.
    """

    def __init__(
        self,
        localizer: Localizer,
        calibration: Calibration,
        *,
        independent: bool = False,
        pose_filter: PoseFilter | None = None,
        live: bool = False,
    ) -> None:
        self.localizer, self.calibration = localizer, calibration
        self._independent, self._filter = independent, pose_filter
        self._tracker = Tracker(localizer, attempts=MAX_ATTEMPTS, live=live and not independent)
        self._has_pose = False

    def warm_up(self, *, guessed: bool) -> None:
        """Do the one-off work that the next frame would otherwise wait for."""
        if not self._has_pose:
            self.localizer.renderer.render(self.localizer.camera.resized(16, 16), np.eye(4))
        if not guessed and (self._independent or not self._has_pose):
            _ = self.localizer.index

    def localize(
        self,
        image: Array,
        seconds: float,
        *,
        T_map_camera_guess: Array | None = None,
        T_odometry_camera: Array | None = None,
        depth: Array | None = None,
    ) -> Localization:
        """Localize a recorded, still distorted `image` taken at time `seconds`."""
        image = self.calibration.rectify(image)
        guess = T_map_camera_guess
        if self._independent:
            self._tracker.reset()
        predicted = self._filter.predict(seconds, T_odometry_camera) if self._filter else None
        if guess is None and predicted is not None and T_odometry_camera is not None:
            guess = predicted.T_map_camera

        if guess is None and depth is not None and (self._independent or not self._has_pose):
            outcome = self._register(image, depth)
        else:
            globally = T_map_camera_guess is None and depth is None
            outcome = self._tracker.track(image, guess, search_globally=globally, seconds=seconds)
            if not outcome.ok and T_map_camera_guess is None and depth is not None:
                outcome = self._register(image, depth)
        self._has_pose |= outcome.ok
        return self._smooth(outcome, seconds)

    def _register(self, image: Array, depth: Array) -> Localization:
        outcome = self.localizer.localize_with_depth(image, self.calibration.rectify_depth(depth))
        return self._tracker.track(image, outcome.T_map_camera) if outcome.ok and not self._independent else outcome

    def _smooth(self, outcome: Localization, seconds: float) -> Localization:
        if self._filter is None or outcome.T_map_camera is None or outcome.covariance is None:
            return outcome
        estimate = self._filter.update(seconds, outcome.T_map_camera, outcome.covariance)
        if estimate is None:
            return Localization(JUMPED)
        return replace(outcome, T_map_camera=estimate.T_map_camera, covariance=estimate.covariance[:6, :6])
