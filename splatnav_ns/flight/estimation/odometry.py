"""Recent odometry in the *odom* frame: the autopilot's local frame with the jumps of its resets taken out."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.headings import upright_transform, wrap
from splatnav_ns.geometry.transforms import make_transform, transform_points

_HISTORY_SECONDS = 4.0
# ArduPilot does not announce resets, so a step that no motion explains counts as one too.
_JUMP_METRES, _HARDEST_ACCELERATION = 0.08, 5.0
_JUMP_RADIANS, _FASTEST_TURN = math.radians(5), 4.0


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
    """Joins up the odometry across resets, and looks it up by time."""

    def __init__(self, first: Odometry) -> None:
        self.T_odom_local = np.eye(4)
        self.resets = 0
        self.longest_gap = 0.0
        """Seconds between two messages."""
        self._history = [(first, 0.0)]

    def __copy__(self) -> "OdometryTrack":
        twin = OdometryTrack(self.latest)
        twin.T_odom_local, twin.resets = self.T_odom_local, self.resets
        return twin

    @property
    def latest(self) -> Odometry:
        return self._history[-1][0]

    @property
    def travelled(self) -> float:
        return self._history[-1][1]

    def add(self, local: Odometry) -> None:
        last, now = self.latest, self._to_odom(local)
        dt = now.time - last.time
        if dt <= 0:
            return
        self.longest_gap = max(self.longest_gap, dt)
        announced = None not in (last.resets, now.resets) and last.resets != now.resets
        miss = np.linalg.norm(now.position - last.position - (last.velocity + now.velocity) / 2 * dt)
        jumped = miss > _JUMP_METRES + _HARDEST_ACCELERATION * dt**2 / 2
        turned = abs(wrap(now.yaw - last.yaw)) > _JUMP_RADIANS + _FASTEST_TURN * dt
        if announced or jumped or turned:
            turn = wrap(last.yaw - local.yaw)
            self.T_odom_local = upright_transform(turn, local.position, last.position + last.velocity * dt)
            self.resets += 1
            now = self._to_odom(local)
        self._history.append((now, self.travelled + float(np.linalg.norm(now.velocity)) * dt))
        while len(self._history) > 2 and self._history[0][0].time < now.time - _HISTORY_SECONDS:
            del self._history[0]

    def at(self, time: float) -> Moment | None:
        """The odometry at `time`, or None if that is outside the history."""
        if len(self._history) < 2 or not self._history[0][0].time <= time <= self.latest.time:
            return None
        index = max(bisect_left(self._history, time, key=lambda entry: entry[0].time), 1)
        (before, travelled), (after, _) = self._history[index - 1 : index + 1]
        dt = after.time - before.time
        share = (time - before.time) / dt
        left, _, right = np.linalg.svd((1 - share) * before.rotation + share * after.rotation)
        pose = make_transform(left @ right, (1 - share) * before.position + share * after.position)
        turn_rate = abs(wrap(after.yaw - before.yaw)) / dt
        return Moment(time, pose, float(np.linalg.norm(after.velocity)), turn_rate, travelled)

    def _to_odom(self, local: Odometry) -> Odometry:
        rotation = self.T_odom_local[:3, :3]
        position = transform_points(self.T_odom_local, local.position)
        return Odometry(local.time, position, rotation @ local.velocity, rotation @ local.rotation, local.resets)
