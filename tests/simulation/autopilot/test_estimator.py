import numpy as np
import pytest

from splatnav_ns.geometry.headings import yaw_rotation
from splatnav_ns.simulation import Fault, SimulationSettings
from splatnav_ns.simulation.autopilot.estimator import DriftingEstimator
from splatnav_ns.simulation.faults import FaultSchedule
from splatnav_ns.simulation.motion import STEP, Motion


def at(*position):
    return Motion(np.array(position, dtype=float), np.zeros(3), np.array([1.0, 0, 0, 0]), np.zeros(3))


def make(*faults, **settings):
    schedule = FaultSchedule([Fault(kind) for kind in faults])
    return DriftingEstimator(at(0, 0, 0), SimulationSettings(**settings), schedule)


def stay(estimator, seconds, standing=False, each_step=lambda step: None):
    """Returns how far the estimate moved."""
    before = estimator.estimate.position
    for step in range(round(seconds / STEP)):
        each_step(step)
        estimator.update(at(0, 0, 0), standing=standing, armed=True)
    return estimator.estimate.position - before


@pytest.mark.parametrize("seed", range(8))
def test_over_ten_metres_the_odometry_alone_misses_by_more_than_15_cm(seed):
    estimator = make(seed=seed)
    first = estimator.estimate
    for t in np.arange(0, 10, STEP):
        truth = at(3 * np.sin(t / 3), 3 - 3 * np.cos(t / 3), 0)
        estimator.update(truth, standing=False, armed=True)
    miss = np.linalg.norm(yaw_rotation(-first.yaw) @ (estimator.estimate.position - first.position) - truth.position)
    assert np.linalg.norm(first.position) > 0.5
    assert 0.15 < miss < 0.5
    assert estimator.error == pytest.approx(miss, abs=0.015)


def test_without_a_source_it_says_so_soon_and_gives_up_late():
    estimator = make("estimate-invalid")
    stay(estimator, 0.5)
    assert estimator.valid
    assert not estimator.aided
    error = np.linalg.norm(stay(estimator, 4.6))
    assert not estimator.valid
    assert 0.5 < error < estimator.sigma


@pytest.mark.parametrize(("fault", "standing", "drop"), [("rangefinder-step", False, 0.5), ("height-drift", True, 0.3)])
def test_the_height_goes_wrong_unannounced(fault, standing, drop):
    estimator = make(fault, drift=0.0)
    assert stay(estimator, 3.0, standing)[2] == pytest.approx(-drop, abs=0.11)
    assert estimator.aided
    assert estimator.resets == 0


@pytest.mark.parametrize(("rate", "used"), [(10, True), (4, False)])
def test_it_adopts_the_frame_of_poses_that_come_fast_enough(rate, used):
    estimator, place = make(positioning="vision", on_ground=True), np.array([7.0, 8.0, 9.0])
    stay(estimator, 2.0, True, lambda step: step % round(1 / rate / STEP) or estimator.receive_pose(place, 1.0))
    assert estimator.valid == used
    assert estimator.resets == used
    assert np.allclose([*estimator.estimate.position, estimator.estimate.yaw], [*place, 1.0], atol=0.02) == used
