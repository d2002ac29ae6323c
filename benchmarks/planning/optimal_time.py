"""The least time in which a path can be flown from rest to rest, by the usual two passes over the squared speed."""

import itertools
import math

import numpy as np

from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.planning import Trajectory


def optimal_duration(trajectory: Trajectory, v_max: float, a_max: float, stations: int = 3000) -> float:
    """Seconds, under limits on the Euclidean norms and with unbounded jerk."""
    times = np.linspace(0, trajectory.duration, 20 * stations)
    state = trajectory.sample(times)
    travelled = distances_along(state.position)
    step = travelled[-1] / stations
    state = trajectory.sample(np.interp(np.arange(stations + 1) * step, travelled, times))
    speeds = np.maximum(np.linalg.norm(state.velocity, axis=1), 1e-9)
    curvatures = np.linalg.norm(np.cross(state.velocity, state.acceleration), axis=1) / speeds**3
    squares = np.minimum(v_max**2, a_max / np.maximum(curvatures, 1e-12))
    squares[[0, -1]] = curvatures[[0, -1]] = 0
    for order in (range(stations + 1), range(stations, -1, -1)):
        for here, there in itertools.pairwise(order):
            spare = math.sqrt(max(a_max**2 - (squares[here] * curvatures[here]) ** 2, 0.0))
            squares[there] = min(squares[there], squares[here] + 2 * spare * step)
    return float((2 * step / (np.sqrt(squares[1:]) + np.sqrt(squares[:-1]))).sum())
