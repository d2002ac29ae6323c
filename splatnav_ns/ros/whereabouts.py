"""Where the robot is, from whatever has come: fixes from the camera, odometry, and a pose that the user gave."""

import math
import threading
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.flight.vehicle import Odometry
from splatnav_ns.geometry.transforms import invert, make_transform, pose_error

_HISTORY_SECONDS = 10.0  # A search of the whole map answers late.
_RESTART_SECONDS = 1.0
_NEAR_SECONDS = 0.3
_SAME_MOMENT = 0.05  # s
_WAITING_FIXES = 60
_JUMP_METRES, _JUMP_DEGREES, _FASTEST_TURN = 0.25, 20.0, 240.0


@dataclass(frozen=True, eq=False)
class Belief:
    """All that is known at one moment. Times are seconds on ROS's clock."""

    T_map_odom: Array | None = None
    odometry: Odometry | None = None
    """The latest."""
    T_map_told: Array | None = None
    """The base's pose as it was last given, by the camera or the user."""
    fixed_at: float | None = None
    """The time of that pose, if it was the camera's."""
    jumped: bool = False
    """Whether the odometry has jumped since, so that `T_map_odom` may be wrong."""

    @property
    def motion(self) -> Odometry | None:
        """The latest odometry in the map frame, unless it has not been aligned or the camera has outlived it."""
        T, now = self.T_map_odom, self.odometry
        if T is None or now is None or (self.fixed_at or 0.0) > now.time + _NEAR_SECONDS:
            return None
        pose = T @ now.pose
        return Odometry(now.time, pose[:3, 3], T[:3, :3] @ now.velocity, pose[:3, :3])

    @property
    def T_map_base(self) -> Array | None:
        return self.T_map_told if (motion := self.motion) is None else motion.pose


class Whereabouts:
    """Any thread may call it, and read `belief`."""

    def __init__(self) -> None:
        self.belief = Belief()
        self._lock = threading.Condition()
        self._history: list[Odometry] = []
        self._unpaired: deque[tuple[float, Array]] = deque(maxlen=_WAITING_FIXES)
        """Fixes whose odometry is still on its way."""

    def add_odometry(self, odometry: Odometry) -> bool:
        """False for a message that is out of order, and is dropped."""
        with self._lock:
            history, belief = self._history, self.belief
            if (last := belief.odometry) is not None:
                if last.time - _RESTART_SECONDS < odometry.time <= last.time:
                    return False
                if odometry.time < last.time:  # A bag or a simulator has started again.
                    history.clear()
                    self._unpaired.clear()
                    belief = replace(belief, fixed_at=belief.fixed_at and odometry.time - _HISTORY_SECONDS)
                belief = replace(belief, jumped=belief.jumped or _is_jump(last, odometry))
            elif belief.T_map_told is not None and belief.fixed_at is None:
                belief = replace(belief, T_map_odom=belief.T_map_told @ invert(odometry.pose))
            history.append(odometry)
            del history[: bisect_left(history, odometry.time - _HISTORY_SECONDS, key=_time_of)]
            self.belief = replace(belief, odometry=odometry)
            self._pair()
            self._lock.notify_all()
            return True

    def add_fix(self, time: float, T_map_base: Array) -> None:
        with self._lock:
            self.belief = replace(self.belief, T_map_told=T_map_base, fixed_at=time)
            self._unpaired.append((time, T_map_base))
            self._pair()
            self._lock.notify_all()

    def place(self, T_map_base: Array) -> None:
        """Take the robot to be here now."""
        with self._lock:
            odometry = self.belief.odometry
            self._unpaired.clear()
            self.belief = Belief(None if odometry is None else T_map_base @ invert(odometry.pose), odometry, T_map_base)

    def at(self, time: float) -> Array | None:
        """`T_map_base` by the odometry of about that time, or None if there is none."""
        with self._lock:
            history, T_map_odom = self._history, self.belief.T_map_odom
            if T_map_odom is None or not history or not history[0].time <= time <= history[-1].time + _NEAR_SECONDS:
                return None
            return T_map_odom @ self._odometry_at(min(time, history[-1].time))

    def await_pose(self, time: float) -> Array | None:
        """`T_map_base` at just that time, if it is known or becomes so in a moment."""

        def has_passed() -> bool:
            now = self.belief
            latest = now.fixed_at if now.motion is None else now.motion.time
            return latest is None or latest >= time

        with self._lock:
            self._lock.wait_for(has_passed, _NEAR_SECONDS)
            if (motion := self.belief.motion) is not None:
                return self.at(time) if time <= motion.time + _SAME_MOMENT else None
            fixed_at = self.belief.fixed_at
            return self.belief.T_map_told if fixed_at is None or abs(fixed_at - time) <= _SAME_MOMENT else None

    def _pair(self) -> None:
        history = self._history
        while history and self._unpaired and self._unpaired[0][0] <= history[-1].time:
            time, T_map_base = self._unpaired.popleft()
            if time >= history[0].time:
                T_map_odom = T_map_base @ invert(self._odometry_at(time))
                self.belief = replace(self.belief, T_map_odom=T_map_odom, jumped=False)

    def _odometry_at(self, time: float) -> Array:
        after = self._history[index := bisect_left(self._history, time, key=_time_of)]
        if after.time == time:
            return after.pose
        before = self._history[index - 1]
        blend = before.pose + (time - before.time) / (after.time - before.time) * (after.pose - before.pose)
        left, _, right = np.linalg.svd(blend[:3, :3])
        return make_transform(left @ right, blend[:3, 3])


def _time_of(odometry: Odometry) -> float:
    return odometry.time


def _is_jump(before: Odometry, after: Odometry) -> bool:
    """As when its driver is restarted. A long silence excuses no more motion than a second would."""
    seconds = min(abs(after.time - before.time), _RESTART_SECONDS)
    speed = max(math.hypot(*each.velocity) for each in (before, after))
    metres, degrees = pose_error(before.pose, after.pose)
    return metres > _JUMP_METRES + 2 * speed * seconds or degrees > _JUMP_DEGREES + _FASTEST_TURN * min(seconds, 0.1)
