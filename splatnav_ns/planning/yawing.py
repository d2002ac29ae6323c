"""Where the nose points, as a table of times and unwrapped headings between which it turns evenly."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.headings import wrap

_FINAL_TURN = 3.0
"""Seconds for the turn to the goal's yaw."""
_SLOW = 0.05
"""Below this share of the top speed, a level velocity gives no heading."""


def along_path(times: Array, velocity: Array, goal_yaw: float | None) -> tuple[Array, Array]:
    """At rest and in a vertical climb there is no heading, and those around are joined."""
    known = np.hypot(velocity[:, 0], velocity[:, 1]) > max(_SLOW * np.linalg.norm(velocity, axis=1).max(), 1e-9)
    headings = np.arctan2(velocity[:, 1], velocity[:, 0])
    if goal_yaw is not None:
        known &= times <= max(times[-1] - _FINAL_TURN, times[-1] / 2)
        known[-1], headings[-1] = True, goal_yaw
    return (times[known], np.unwrap(headings[known])) if known.any() else (np.zeros(1), np.zeros(1))


def rate_limited(times: Array, wanted: Array, rate: float, start: float | None, goal: float | None) -> Array:
    """Headings near those `wanted` that turn by at most `rate` (rad/s), from the yaw `start` to the yaw `goal`.

    A turn that is too quick is begun early and ended late. There must be time to turn from `start` to `goal`.
    """
    ramp = rate * times

    def ceiling(values: Array) -> Array:
        """The highest curve of that rate which stays at or below `values`."""
        later = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
        return np.minimum(np.minimum.accumulate(values - ramp) + ramp, later)

    headings = (ceiling(wanted) - ceiling(-wanted)) / 2
    if start is not None:
        start = wanted[0] + wrap(start - wanted[0])
        headings = headings.clip(start - ramp, start + ramp)
    if goal is not None:
        goal = wanted[-1] + wrap(goal - wanted[-1])
        if start is not None and abs(goal - start) > ramp[-1]:  # No time to go the long way round with the path.
            goal = start + wrap(goal - start)
        headings = headings.clip(goal - (ramp[-1] - ramp), goal + (ramp[-1] - ramp))
    return headings


def seconds_to_turn(start: float | None, goal: float | None, rate: float) -> float:
    return 0.0 if start is None or goal is None or rate == math.inf else abs(wrap(goal - start)) / rate
