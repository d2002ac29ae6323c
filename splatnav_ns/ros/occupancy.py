"""The map as a ground plan, for planners that work in two dimensions."""

import math

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.robots import Robot
from splatnav_ns.planning import Planner

FREE, OCCUPIED, UNKNOWN = 0, 100, -1

_MOST_CELLS = 4_000_000


def occupancy(planner: Planner, height: float, cell: float) -> tuple[Array, Array, float]:
    """The int8 cells (Y, X) for a robot at this `height`, their lowest corner (3,), and their side.

    A cell is occupied if an obstacle or a keep-out reaches into it between the robot's bottom and top. Nothing is
    grown sideways, since Nav2 does that. A very large map gets wider cells than `cell`.
    """
    low, high = planner.bounds[:, :2] + [[-planner.robot.radius], [planner.robot.radius]]
    cell = max(cell, math.sqrt(np.prod(high - low) / _MOST_CELLS))
    xs, ys = (
        start + cell * (np.arange(math.ceil((end - start) / cell)) + 0.5) for start, end in zip(low, high, strict=True)
    )
    centres = np.stack([*np.meshgrid(xs, ys), np.full((len(ys), len(xs)), height)], axis=-1)
    below, above = _reach(planner.robot)
    cells = np.full(centres.shape[:2], FREE, np.int8)
    if planner.seen is not None:
        cells[~planner.seen.contains(centres)] = UNKNOWN
    column = centres + np.array([0.0, 0.0, below]), centres + np.array([0.0, 0.0, above])
    cells[~planner.obstacles.segment_is_free(*column, cell / math.sqrt(2))] = OCCUPIED
    for box in planner.keep_outs:
        if box[0, 2] <= height + above and box[1, 2] >= height + below:
            offsets = np.abs(centres - box.mean(axis=0)) - (box[1] - box[0]) / 2
            cells[(offsets[..., :2] < cell / 2).all(axis=-1)] = OCCUPIED
    return cells, np.append(low, height + below), cell


def _reach(robot: Robot) -> tuple[float, float]:
    """The z of its lowest and its highest point, when it is level."""
    ends = [part.centre[2] + side * float(np.linalg.norm(part.axes[2])) for part in robot.parts for side in (-1, 1)]
    return min(ends), max(ends)
