"""Recent odometry in the *odom* frame: the autopilot's local frame with the jumps of its resets taken out."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.headings import upright_transform, wrap
from splatnav_ns.geometry.transforms import make_transform, transform_points

_HISTORY_SECONDS = 4.0
_RATE_SECONDS, _SHORTEST_RATE_SECONDS = 1.0, 0.5
_GROWTH_SECONDS, _USUAL_GROWTH = 2.0, 1.5  # A variance swings by less than this factor between measurements.
# ArduPilot does not announce resets, so a step that no motion explains counts as one too.
_JUMP_METRES, _HARDEST_ACCELERATION = 0.08, 5.0
_JUMP_RADIANS, _FASTEST_TURN = math.radians(5), 4.0
# A filter takes in a step of its rangefinder over some tenths of a second: the position slides, and the velocity not.
_SLIDE_METRES, _SLIDE_SECONDS, _SETTLING_SECONDS = 0.15, 0.3, 0.5
_SLIDE_SIGMAS = 2.0  # Within these, by its own variance, a slide is an ordinary correction.


@dataclass(frozen=True)
class Moment:
    """The odometry at the time of a frame."""

    time: float
    T_odom_body: Array
    speed: float
    turn_rate: float
    travelled: float
    """Metres since the start."""


class OdometryTrack:
    """Joins up the odometry across resets, and looks it up by time.

    With `doubts_height`, a slide in height that the velocity denies is a reset too. Only a camera can tell whether it
    was a true correction, so without one the autopilot must be believed.
    """

    def __init__(self, first: Odometry, *, doubts_height: bool = False) -> None:
        self.T_odom_local = np.eye(4)
        self.resets = 0
        self._history = [(first, 0.0)]
        self._doubts_height, self._slide, self._reset_at = doubts_height, 0.0, -math.inf

    @property
    def latest(self) -> Odometry:
        return self._history[-1][0]

    @property
    def travelled(self) -> float:
        return self._history[-1][1]

    @property
    def rate(self) -> float | None:
        """Messages a second, lately. None until it has been watched for long enough."""
        first = max(self._index(self.latest.time - _RATE_SECONDS) - 1, 0)
        seconds = self.latest.time - self._history[first][0].time
        return (len(self._history) - 1 - first) / seconds if seconds >= _SHORTEST_RATE_SECONDS else None

    @property
    def spread(self) -> float:
        """Metres of uncertainty that the autopilot's estimate has lately gained, by its own account.

        What it had before says little: GPS is a metre off, and hardly drifts.
        """
        now, then = self.latest.variance, self._history[self._index(self.latest.time - _GROWTH_SECONDS)][0].variance
        return 0.0 if now is None or then is None else math.sqrt(max(now - _USUAL_GROWTH * then, 0.0))

    def moved_since(self, time: float) -> Array:
        """The way flown since `time`, by the velocities: unlike the positions, they hold none of its corrections."""
        recent = [odometry for odometry, _ in self._history[self._index(time) :]]
        steps = np.diff([time, *(odometry.time for odometry in recent)])
        return steps @ np.array([odometry.velocity for odometry in recent])

    def add(self, local: Odometry) -> None:
        last, now = self.latest, self._to_odom(local)
        dt = now.time - last.time
        if dt <= 0:
            return
        announced = None not in (last.resets, now.resets) and last.resets != now.resets
        miss = now.position - last.position - (last.velocity + now.velocity) / 2 * dt
        jumped = np.linalg.norm(miss) > _JUMP_METRES + _HARDEST_ACCELERATION * dt**2 / 2
        turned = abs(wrap(now.yaw - last.yaw)) > _JUMP_RADIANS + _FASTEST_TURN * dt
        if announced or jumped or turned:
            turn = wrap(last.yaw - local.yaw)
            self.T_odom_local = upright_transform(turn, local.position, last.position + last.velocity * dt)
            self.resets, self._reset_at, self._slide = self.resets + 1, now.time, 0.0
        elif self._doubts_height and dt < _SLIDE_SECONDS / 2:
            self._take_out_slide(now, self._slide * math.exp(-dt / _SLIDE_SECONDS) + miss[2])
        now = self._to_odom(local)
        self._history.append((now, self.travelled + float(np.linalg.norm(now.velocity)) * dt))
        while len(self._history) > 2 and self._history[0][0].time < now.time - _HISTORY_SECONDS:
            del self._history[0]

    def at(self, time: float) -> Moment | None:
        """The odometry at `time`, or None if that is outside the history."""
        if len(self._history) < 2 or not self._history[0][0].time <= time <= self.latest.time:
            return None
        index = max(self._index(time), 1)
        (before, travelled), (after, _) = self._history[index - 1 : index + 1]
        dt = after.time - before.time
        share = (time - before.time) / dt
        left, _, right = np.linalg.svd((1 - share) * before.rotation + share * after.rotation)
        pose = make_transform(left @ right, (1 - share) * before.position + share * after.position)
        turn_rate = abs(wrap(after.yaw - before.yaw)) / dt
        return Moment(time, pose, float(np.linalg.norm(after.velocity)), turn_rate, travelled)

    def _take_out_slide(self, now: Odometry, slide: float) -> None:
        settling = now.time < self._reset_at + _SETTLING_SECONDS
        if settling or abs(slide) > max(_SLIDE_METRES, _SLIDE_SIGMAS * math.sqrt(max(now.variance or 0.0, 0.0))):
            self.T_odom_local, slide = make_transform(translation=(0.0, 0.0, -slide)) @ self.T_odom_local, 0.0
            if not settling:
                self.resets, self._reset_at = self.resets + 1, now.time
        self._slide = slide

    def _index(self, time: float) -> int:
        """Of the first entry from `time` on."""
        return bisect_left(self._history, time, key=lambda entry: entry[0].time)

    def _to_odom(self, local: Odometry) -> Odometry:
        rotation = self.T_odom_local[:3, :3]
        position = transform_points(self.T_odom_local, local.position)
        return replace(local, position=position, velocity=rotation @ local.velocity, rotation=rotation @ local.rotation)
