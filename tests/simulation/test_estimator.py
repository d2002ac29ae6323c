import numpy as np
import pytest

from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.simulation import SimulationSettings
from splatnav_ns.simulation.airframe import STEP, Motion
from splatnav_ns.simulation.estimator import DriftingEstimator


@pytest.mark.parametrize("seed", range(20))
def test_over_ten_metres_the_odometry_alone_misses_by_more_than_15_cm(seed):
    def truth(t):
        position = np.array([3 * np.sin(t / 3), 3 - 3 * np.cos(t / 3), 0.0])
        return Motion(position, np.zeros(3), np.array([1.0, 0, 0, 0]), np.zeros(3))

    estimator = DriftingEstimator(truth(0), SimulationSettings().drift, np.random.default_rng(seed))
    first, *_, last = (estimator.update(truth(t)) for t in np.arange(0, 10, STEP))
    believed = yaw_rotation(-first.yaw) @ (last.position - first.position)
    assert np.linalg.norm(first.position) > 0.5
    assert 0.15 < np.linalg.norm(believed - truth(10 - STEP).position) < 0.5
    assert estimator.error == pytest.approx(np.linalg.norm(believed - truth(10 - STEP).position), abs=0.015)
