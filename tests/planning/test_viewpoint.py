import numpy as np
import pytest

from splatnav_ns.errors import InputError
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import BadEndpointError, Ground, NoRouteError, Planner, PlanningError, Sphere
from splatnav_ns.planning.viewpoint import find_viewpoint

BOUNDS = [(-3, -2, 0), (3, 2, 2)]


def wall(x, ys=(-2.2, 2.2), window=0.0):
    """The points of a wall across the bounds, with a square window at y = 0, z = 1."""
    points = np.stack(np.meshgrid([x], np.arange(*ys, 0.05), np.arange(-0.2, 2.2, 0.05)), axis=-1).reshape(-1, 3)
    return points[np.abs(points[:, 1:] - (0, 1)).max(axis=1) >= window / 2]


def planner_among(*walls, radius=0.2, **options):
    scene = GaussianMap.from_colors(np.concatenate(walls), (0.01, 0.04, 0.04))
    return Planner(scene, robot=Sphere(radius), v_max=1, a_max=1, bounds=BOUNDS, **options)


def assert_faces(viewpoint, target):
    x, y, _ = np.subtract(target, viewpoint.position)
    assert (np.cos(viewpoint.yaw), np.sin(viewpoint.yaw)) == pytest.approx(np.array([x, y]) / np.hypot(x, y))


@pytest.mark.parametrize("standoff", [0.5, 0.8, 1.5])
def test_it_stands_off_and_faces_a_point_on_a_wall(standoff):
    viewpoint = find_viewpoint(planner_among(wall(2)), (-2, 1, 1), (2, 0, 1), standoff=standoff)
    assert np.linalg.norm(viewpoint.position - (2, 0, 1)) == pytest.approx(standoff)
    assert viewpoint.position[0] < 1.7
    assert_faces(viewpoint, (2, 0, 1))


def test_it_goes_round_a_wall_that_hides_the_object():
    thing = np.array([(0.2, y, z) for y in (-0.1, 0, 0.1) for z in (0.9, 1, 1.1)])
    halo = [(0, 0.3, 1), (0, -0.3, 1)]
    planner = planner_among(wall(0, (-2.2, 1.2)), thing)
    assert find_viewpoint(planner, (-0.8, 0, 1), (0.2, 0, 1), surface=[*thing, *halo]).position[0] > 0.4


def test_it_looks_through_a_window_that_it_cannot_pass():
    planner = planner_among(wall(0, window=0.35))
    position = find_viewpoint(planner, (-2, 1, 1), (0.9, 0, 1)).position
    assert position[0] < -0.2
    crossing = position + position[0] / (position[0] - 0.9) * ((0.9, 0, 1) - position)
    assert np.abs(crossing[1:] - (0, 1)).max() < 0.18


def test_it_stays_on_its_side_of_a_keep_out():
    planner = planner_among(wall(2))
    planner.add_keep_out((0.7, -3, -1), (0.8, 3, 3))
    assert find_viewpoint(planner, (-2, 0, 1), (2, 0, 1)).position[0] < 0.5


def test_robots_on_the_ground_or_with_a_fixed_heading():
    rover = find_viewpoint(planner_among(wall(2), ground=Ground(height=0.3)), (-2, 0, 0.3), (2, 0, 0.8))
    assert rover.position[2] == pytest.approx(0.3)
    assert_faces(rover, (2, 0, 0.8))
    held = find_viewpoint(planner_among(wall(2), yaw=np.pi / 2), (-2, 1, 1), (0, 0, 1))
    assert held.yaw == pytest.approx(np.pi / 2, abs=0.2)


def test_failures_name_their_cause():
    planner = planner_among(wall(0))
    with pytest.raises(NoRouteError, match="no route to any place"):
        find_viewpoint(planner, (-2, 0, 1), (1, 0, 1))
    with pytest.raises(PlanningError, match="line of sight"):
        find_viewpoint(planner, (-2, 0, 1), (30, 0, 1))
    with pytest.raises(BadEndpointError, match="start"):
        find_viewpoint(planner, (0, 0, 1), (1, 0, 1))
    with pytest.raises(InputError, match="stand-off"):
        find_viewpoint(planner, (-2, 0, 1), (-1, 0, 1), standoff=0)
