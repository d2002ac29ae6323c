"""Splat-Loc at video rate: each frame starts from the pose before it, and slow work is rationed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from splatnav_ns.arrays import Array, ArrayLike
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.localization.localizer import Localizer
from splatnav_ns.localization.matching.guesses import require_pose
from splatnav_ns.localization.matching.photo import Photo
from splatnav_ns.localization.matching.turning import turn_between
from splatnav_ns.localization.result import NO_MATCH, SEARCHING, Localization
from splatnav_ns.localization.tracking.anchor import Anchor
from splatnav_ns.localization.tracking.errands import Errands

_FRAME_RATE = 30.0
"""Assumed where frames come with neither a time nor a guess."""
_REMEMBERED = 30
"""Live frames through which a late answer can be carried."""
_BRIEF_LOSS = 30
"""Frames. After more, the guess may have drifted by a tile of some pattern, and only a search rules that out."""


@dataclass
class _Step:
    """One frame's part in the camera's motion."""

    photo: Photo
    T_map_camera: Array | None = None
    """Verified, or else a guess."""
    verified: bool = False
    R_before_camera: Array | None = None
    """The turn since the frame before, where it was worked out and the two frames are alike."""


class Tracker:
    """Localizes the consecutive frames of one camera, and recovers by itself when lost.

    Args:
        localizer: Finds the first pose, and finds it again after a loss.
        attempts: Views tried around the guess when tracking is lost.
        live: Render and search on another thread, so that no frame waits. Frames are refused until that has an answer.
    """

    def __init__(self, localizer: Localizer, *, attempts: int = 1, live: bool = False) -> None:
        self.localizer = localizer
        self._attempts, self._live = attempts, live
        self._renewals, self._searches = Errands(background=live), Errands(background=live)
        self.reset()

    def reset(self) -> None:
        """Forget the frames so far."""
        self._anchor: Anchor | None = None
        self._steps: deque[_Step] = deque(maxlen=_REMEMBERED if self._live else 2)
        self._count = 0
        self._since_anchored = 0
        self._trouble = SEARCHING
        self._renewals.forget()
        self._searches.forget()

    def track(
        self,
        image: Array,
        T_map_camera_guess: ArrayLike | None = None,
        *,
        search_globally: bool | None = None,
        seconds: float | None = None,
        later: Callable[[Localization], None] | None = None,
    ) -> Localization:
        """Localize the next undistorted RGB frame. With no guess, the last motion is taken to continue.

        A frame that is not found near its guess is looked for in the whole map if `search_globally`, which by
        default is so only when no guess is given: that search is slow, and takes minutes to index a new map.
        A search that fails is not repeated on the next few frames of a video, by their time in `seconds`.
        A live tracker that searches for this frame calls `later` with the outcome, on the search's own thread.
        """
        # A search may still be reading the frame when the caller reuses its buffer.
        step = _Step(self.localizer.prepare(np.array(image) if self._live else image))
        given = None if T_map_camera_guess is None else require_pose("The guess", T_map_camera_guess)
        if seconds is None and given is None:
            seconds = self._count / _FRAME_RATE
        self._count += 1
        self._catch_up()
        outcome = self._follow(step, given, seconds)
        if outcome is None:
            globally = given is None if search_globally is None else search_globally
            outcome = self._recover(step, self._attempts if given is not None else 1, globally, seconds, later)
        if outcome.ok:
            step.T_map_camera, step.verified = outcome.T_map_camera, True
        self._since_anchored = 0 if outcome.ok else self._since_anchored + 1
        self._steps.append(step)
        return outcome

    def _follow(self, step: _Step, given: Array | None, seconds: float | None) -> Localization | None:
        """The pose by quick means. Failing that, `step` is left with the best guess."""
        guess = self._extrapolated() if given is None else given
        if guess is not None and (found := self._follow_from(step.photo, guess, seconds)):
            return found
        step.T_map_camera = given
        if self._steps:
            before = self._steps[-1]
            step.R_before_camera = turn_between(self.localizer.camera, before.photo, step.photo)
            if given is None and before.T_map_camera is not None:
                step.T_map_camera = before.T_map_camera @ make_transform(step.R_before_camera)
                if step.R_before_camera is not None:
                    return self._follow_from(step.photo, step.T_map_camera, seconds)
        return None

    def _follow_from(self, photo: Photo, guess: Array, seconds: float | None) -> Localization | None:
        """By the map's photos, which need no anchor; or else by flow from the anchor, renewed as it wears out."""
        if self._anchor is None:
            return None
        brief = self._since_anchored <= _BRIEF_LOSS
        if brief and (found := self._anchor_on(photo, self.localizer.align(photo, guess))):
            return found
        followed = self._anchor.follow(self.localizer.camera, photo, guess)
        if followed is None:
            return None
        if brief and (found := self._anchor_on(photo, self.localizer.align(photo, followed.T_map_camera))):
            return found
        if followed.worn:
            renewed = self._renewals.run(partial(self.localizer.refine, photo, followed.T_map_camera), photo, seconds)
            return self._anchor_on(photo, renewed) or followed.trusted
        return followed.trusted

    def _recover(
        self,
        step: _Step,
        attempts: int,
        globally: bool,
        seconds: float | None,
        later: Callable[[Localization], None] | None,
    ) -> Localization:
        photo, guess = step.photo, step.T_map_camera
        if photo.defect:
            return Localization(photo.defect)

        def search() -> Localization:
            near = self.localizer.localize_photo(photo, guess, attempts=attempts) if guess is not None else None
            if globally and not (near and near.ok):
                found = self.localizer.localize_photo(photo, None, attempts=1)
            else:
                found = near or Localization(NO_MATCH)
            if later is not None and self._live:
                later(found)
            return found

        if step.R_before_camera is None and self._steps:
            self._searches.wake()  # Unlike the frame before, so that one's failure says nothing.
        outcome = self._searches.run(search, photo, seconds)
        if outcome is None:
            return Localization(self._trouble)
        self._trouble = SEARCHING if outcome.ok else outcome.status
        return self._anchor_on(photo, outcome) or outcome

    def _catch_up(self) -> None:
        """Take in what was found beside the stream, and carry it through the turns of the frames since."""
        for photo, outcome in filter(None, (self._renewals.collect(), self._searches.collect())):
            self._trouble = SEARCHING if outcome.ok else outcome.status
            if outcome.T_map_camera is None:
                continue
            self._anchor_on(photo, outcome)
            self._since_anchored = 0
            pose = None
            for step in self._steps:
                if step.photo is photo:
                    pose = outcome.T_map_camera
                elif pose is not None:
                    pose = step.T_map_camera if step.verified else pose @ make_transform(step.R_before_camera)
                if pose is not None:
                    step.T_map_camera = pose
            if pose is None and not self._steps[-1].verified:
                self._steps[-1].T_map_camera = outcome.T_map_camera

    def _extrapolated(self) -> Array | None:
        steps = self._steps
        if not steps or (last := steps[-1].T_map_camera) is None:
            return None
        before = steps[-2].T_map_camera if len(steps) > 1 and steps[-2].verified else None
        if before is None or not steps[-1].verified:
            return last @ make_transform(steps[-1].R_before_camera)
        return last @ np.linalg.solve(before, last)

    def _anchor_on(self, photo: Photo, outcome: Localization | None) -> Localization | None:
        """`outcome`, if it has a pose."""
        if outcome is None or not outcome.ok:
            return None
        self._anchor = Anchor(photo, outcome)
        return outcome
