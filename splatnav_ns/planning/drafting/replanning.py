"""Drafts for a robot that may be moving. Those that stay in the corridor of an earlier plan need no search."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.planning.draft import Draft
from splatnav_ns.planning.drafting.drafter import Drafter
from splatnav_ns.planning.drafting.narrows import paces_along
from splatnav_ns.planning.drafting.swerving import swerves
from splatnav_ns.planning.errors import NoRouteError
from splatnav_ns.planning.optimize.task import Task, optimize
from splatnav_ns.planning.optimize.timing import Guess
from splatnav_ns.planning.plan import Plan
from splatnav_ns.planning.space.free_space import FreeSpace
from splatnav_ns.planning.trajectory import Trajectory


def plans(drafter: Drafter, task: Task, waypoints: Array, previous: Plan | None) -> Iterator[Draft]:
    """Reuse the old corridor, or else plan afresh, or else stop, best along the old path, and set off again."""
    stopping: Iterator[Draft] = swerves(drafter.space, task) if task.start[1:].any() else iter(())
    if previous is not None:
        rest = previous.after(matching_time(previous.trajectory, task.start, task.limits.a_max))
        if not (len(waypoints) or len(previous.waypoints)) and np.array_equal(previous.goal, task.goal):
            yield from _resumed(drafter.space, task, rest)
        stopping = itertools.chain(stops(drafter.space, task, rest), stopping)
    yield from drafter.drafts(task, waypoints)
    for stop in stopping:
        state = np.vstack([stop.trajectory.control_points[-1, -1], np.zeros((2, 3))])
        if drafter.space.is_free(state[0], state[0]):
            with suppress(NoRouteError):  # It stopped in a nook. The start itself has a route.
                yield from map(stop.then, itertools.islice(drafter.drafts(replace(task, start=state), waypoints), 1))


def matching_time(trajectory: Trajectory, start: Array, a_max: float) -> float:
    """The time (s) at which `trajectory` is most like the state `start` (3, 3)."""
    times = trajectory.dense_times()
    lag = max(float(np.linalg.norm(start[1])) / a_max, 0.1) / 4
    weights = np.array([1, lag, lag**2])[:, None]
    states = np.stack(trajectory.derivatives(times)[:3], axis=1)
    t = times[(((states - start) * weights) ** 2).sum(axis=(1, 2)).argmin()]
    for _ in range(4):
        motion = np.array(trajectory.derivatives(t))
        error, rate = (motion[:3] - start) * weights, motion[1:] * weights
        t = min(max(t - (error * rate).sum() / ((rate**2).sum() + 1e-300), 0.0), trajectory.duration * (1 - 1e-9))
    return float(t)


def _resumed(space: FreeSpace, task: Task, rest: Draft) -> Iterator[Draft]:
    """Drafts for `task`, whose start is on or near that of `rest` and whose goal is the same."""
    times = rest.trajectory.dense_times(4)
    positions, velocities, _, _ = rest.trajectory.derivatives(times)
    slowing = max(np.linalg.norm(velocities, axis=1).max() / task.cruise, 1.0)
    if slowing == 1.0:
        yield rest  # The certificate accepts it if the start is exactly on it.
    holding = [i for i, polytope in enumerate(rest.corridor[:2]) if polytope.excess(task.start[0]) <= 0]
    if not holding:
        return
    if holding[0] == 1:
        yield from _resumed(space, task, rest.after(rest.trajectory.knots[(rest.span_polytopes == 0).sum()]))
        return
    stays = np.bincount(rest.span_polytopes, rest.trajectory.durations)
    task = replace(task, paces=paces_along(space, rest.seed_path))
    solved = optimize(space, task, rest.corridor, Guess(times * slowing, positions, stays * slowing))
    if solved is not None:
        yield Draft(solved[0], rest.corridor, solved[1], np.vstack([task.start[0], rest.seed_path[1:]]))


def stops(space: FreeSpace, task: Task, rest: Draft) -> Iterator[Draft]:
    """Drafts that stop on the path of `rest`, the soonest first. `task` starts where it does; its goal is unused."""
    times = rest.trajectory.dense_times()
    positions = rest.trajectory.derivatives(times)[0]
    travelled = distances_along(positions)
    switches = np.interp(rest.trajectory.knots[1:-1][np.diff(rest.span_polytopes) > 0], times, travelled)
    speed = max(float(np.linalg.norm(task.start[1])), 1e-3)
    for factor in (1.3, 1.7, 2.4, 4.0):
        distance = factor * task.limits.stopping_distance(speed)
        if distance >= travelled[-1]:
            break
        # The guess slows evenly along the old path.
        seconds, shares = 2 * distance / speed, np.linspace(0, 1, 33)
        along = rest.trajectory.derivatives(np.interp(distance * shares * (2 - shares), travelled, times))[0]
        leaving = seconds * (1 - np.sqrt(1 - switches[switches < distance] / distance))
        guess = Guess(seconds * shares, along, np.diff([0, *leaving, seconds]))
        corridor = rest.corridor[: len(guess.stays)]
        solved = optimize(space, replace(task, goal=along[-1]), corridor, guess)
        if solved is not None:
            yield Draft(solved[0], corridor, solved[1], np.vstack([rest.seed_path[: len(corridor)], along[-1]]))
    yield rest
