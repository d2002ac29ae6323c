"""Ways to stop from any state, for when the optimizer finds no way to turn towards the goal.

Each is a swerve at full acceleration in one direction, and then a full brake. The acceleration is piecewise linear,
so that the motion is a cubic spline in closed form, and hundreds can be tried at once.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.directions import even_directions
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.drafting.rewrap import rewrapped
from splatnav_ns.planning.errors import CertificateError
from splatnav_ns.planning.optimize.problem import FULL
from splatnav_ns.planning.optimize.task import Task
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.trajectory import Trajectory

_DIRECTIONS = (24, 400)
"""A few first, and many if none of those is free."""
_SWERVES = (0.15, 0.35, 0.6, 1.0, 1.6)
"""In times that a straight stop takes."""
_QUICKEST_RAMP = 0.004
"""Seconds for a change of acceleration, if the jerk has no limit."""
_CHORDS, _TRIES = 4, 6
_SHARES = np.linspace(0, 1, _CHORDS + 1)[:, None]
_BERNSTEIN = np.array([1, 3, 3, 1]) * _SHARES ** np.arange(4) * (1 - _SHARES) ** np.arange(3, -1, -1)


def swerves(space: FreeSpace, task: Task) -> Iterator[Draft]:
    """Drafts from the start of `task` to rest anywhere, the clearest first."""
    for count in _DIRECTIONS:
        points, durations = _candidates(task, even_directions(count, space.movable))
        samples = (_BERNSTEIN @ points).reshape(len(points), 5 * (_CHORDS + 1), 3)
        free = np.flatnonzero(space.in_bounds(samples).all(axis=1))
        for k in range(samples.shape[1] - 1):
            free = free[space.is_free(samples[free, k], samples[free, k + 1])]
        later = samples[free, 2 * _CHORDS :]
        for i in free[np.argsort(-space.clearance(later, later, space.radius).mean(axis=1))[:_TRIES]]:
            with suppress(CertificateError):
                yield rewrapped(space, Trajectory(points[i], durations[i]))


def _candidates(task: Task, directions: Array) -> tuple[Array, Array]:
    """The control points (C, 5, 4, 3) and durations (C, 5) of those that keep the limits.

    The five spans: ramp to the swerve, hold it, ramp to the brake, hold that, ramp to zero.
    """
    limits, (position, velocity, acceleration) = task.limits, task.start
    push = FULL * min(limits.a_max, math.sqrt(max(task.speed, 1e-3 * limits.v_max) * limits.j_max / 2))
    stop = max(task.speed / push, _QUICKEST_RAMP)
    backwards = -velocity / (task.speed + 1e-300)
    straight = [(backwards, 0.0), (backwards, stop / 2), (0 * backwards, 0.0)]
    options = [*straight, *itertools.product(directions, stop * np.array(_SWERVES))]
    swerve, hold = push * np.array([way for way, _ in options]), np.array([[seconds] for _, seconds in options])

    def ramp(change: Array) -> Array:
        return np.maximum(np.linalg.norm(change, axis=-1, keepdims=True) / (FULL * limits.j_max), _QUICKEST_RAMP)

    first, hold = ramp(swerve - acceleration), np.maximum(hold, _QUICKEST_RAMP)
    swerved = velocity + (acceleration + swerve) * first / 2 + swerve * hold
    last = np.full_like(hold, max(push / (FULL * limits.j_max), _QUICKEST_RAMP))
    second = ramp(swerve + push * swerved / (np.linalg.norm(swerved, axis=1, keepdims=True) + 1e-300))
    for _ in range(2):  # The ramp to the brake depends on the brake, which depends on the ramp.
        second = 1.05 * second
        left = swerved + swerve * second / 2
        braking = np.maximum(np.linalg.norm(left, axis=1, keepdims=True) / push - (second + last) / 2, _QUICKEST_RAMP)
        brake = -left / (braking + (second + last) / 2)
        used, second = second, np.maximum(second, ramp(brake - swerve))
    durations = np.hstack([first, hold, used, braking, last])
    knots = np.stack([acceleration + 0 * swerve, swerve, swerve, brake, brake, 0 * brake], axis=1)

    points, within = np.empty((len(options), 5, 4, 3)), used[:, 0] >= second[:, 0]
    for span, seconds in enumerate(durations.T[..., None]):
        middle = velocity + knots[:, span] * seconds / 2
        speeds = np.stack([velocity + 0 * middle, middle, middle + knots[:, span + 1] * seconds / 2], axis=1)
        points[:, span, 0] = position
        points[:, span, 1:] = points[:, span, :1] + speeds.cumsum(axis=1) * seconds[:, None] / 3
        within &= np.linalg.norm(speeds, axis=-1).max(axis=1) <= limits.v_max * (1 + 1e-7)
        position, velocity = points[:, span, 3], speeds[:, 2]
    return points[within], durations[within]
