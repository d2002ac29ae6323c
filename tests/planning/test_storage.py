import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.planning import CertificateError
from tests.planning.worlds import GOAL, START, assert_sound, beads, planner_in, wall


@pytest.fixture
def saved(door_plan, tmp_path):
    door_plan.save(tmp_path / "plan.npz")
    return tmp_path / "plan.npz"


def test_a_plan_comes_back_as_it_was(door_planner, door_plan, saved):
    loaded = door_planner.load_plan(saved)
    np.testing.assert_array_equal(loaded.trajectory.control_points, door_plan.trajectory.control_points)
    assert (loaded.certificate, loaded.min_clearance) == (door_plan.certificate, door_plan.min_clearance)


def test_a_new_obstacle_on_the_path_fails_the_check(door_plan, saved):
    with pytest.raises(CertificateError, match=r"at 1\.\d+ s, near"):
        planner_in(beads(wall(), [door_plan.trajectory.sample(2.0).position])).load_plan(saved)


def test_one_in_the_corridor_but_off_the_path_does_not(door_plan, saved):
    beside = door_plan.trajectory.sample(2.0).position + np.array([0, 0, 0.25])
    assert door_plan.corridor[0].excess(beside) < 0
    scene = beads(wall(), [beside])
    planner = planner_in(scene)
    checked = planner.load_plan(saved)
    assert_sound(checked, scene, planner, START, GOAL)
    times = np.linspace(0, 9, 50)
    np.testing.assert_allclose(
        checked.trajectory.derivatives(times), door_plan.trajectory.derivatives(times), atol=1e-6
    )


@pytest.mark.parametrize("options", [{"radius": 0.4}, {"v_max": 0.5}])
def test_another_robot_fails_the_check(two_rooms, door_plan, options):
    with pytest.raises(CertificateError):
        planner_in(two_rooms, **options).check(door_plan)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "Upgrade"),
        ({"durations": [1.0]}, "malformed"),
        ({"offsets": ["wide"]}, "malformed"),
        ({"seed_path": np.zeros((99, 3))}, "disagree"),
    ],
)
def test_damaged_files(door_planner, saved, change, message):
    np.savez(saved, **{**np.load(saved), **change})
    with pytest.raises(InputError, match=message):
        door_planner.load_plan(saved)
