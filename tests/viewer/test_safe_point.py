import numpy as np
import pytest

from splatnav_ns import Planner, Sphere
from splatnav_ns.errors import SplatNavError
from splatnav_ns.files.table import read_table
from splatnav_ns.maps.calibration import MapCalibration
from splatnav_ns.maps.obstacles import map_obstacles
from tests.geometry.reference import least_distance
from tests.scenes import box_room
from tests.viewer.rooms import SEEN_BOX, half_filmed_room
from viewer_panels.host import StillMap
from viewer_panels.safe_point import default_start, point_for_click, point_in_front

ROOM = box_room()
WIDE = np.array([(-2.0, -2, -2), (6, 6, 5)])


@pytest.mark.parametrize(
    ("surface", "eye", "normal"),
    [
        ((4, 2, 1), (1, 1, 1), (-1, 0, 0)),
        ((4, 2, 1), (9, 1, 1), (1, 0, 0)),
        ((4, 2, 2), (3.9, 2, 2.3), (-1, 0, 0)),
        ((2, 2, 0), (0.3, 2, 0.3), (0, 0, 1)),
    ],
)
def test_the_point_is_square_in_front_of_the_side_that_is_seen(surface, eye, normal):
    point = point_in_front(map_obstacles(ROOM), WIDE, 0.2, np.array(surface, float), np.array(eye, float))
    assert (point - surface) @ normal == pytest.approx(0.31, abs=0.01) and np.linalg.norm(point - surface) < 0.4


def test_in_a_corner_it_is_clear_of_all_three_walls():
    point = point_in_front(map_obstacles(ROOM), WIDE, 0.2, np.array([0.05, 0.05, 0.0]), np.array([2.0, 2, 2]))
    assert (point > 0).all() and np.linalg.norm(point) < 0.8
    assert least_distance(point[None], ROOM.means, ROOM.quats, ROOM.scales, 0.5) >= 0.3


def test_it_says_when_there_is_no_such_point():
    obstacles, floor, eye = map_obstacles(ROOM), np.array([2.0, 2, 0]), np.array([1.0, 1, 1])
    with pytest.raises(SplatNavError, match="no room"):
        point_in_front(obstacles, WIDE, 1.3, floor, eye)
    with pytest.raises(SplatNavError, match="outside the planning bounds"):
        point_in_front(obstacles, WIDE + 20, 0.2, floor, eye)


def test_the_default_start_in_a_real_flat_is_not_shut_in(flat, data_dir):
    planner = Planner(flat, robot=Sphere(0.2), v_max=1.0, a_max=1.0)
    start = default_start(planner, StillMap(flat).copy(MapCalibration()))
    for goal in read_table(data_dir / "scenes" / "flat_queries.csv", ("goal_x", "goal_y", "goal_z"))[:3]:
        np.testing.assert_allclose(planner.plan(start, goal).goal, goal)


def test_a_click_lands_inside_the_seen_space_if_that_is_near_and_otherwise_stays_to_be_explained():
    planner, eye = Planner(half_filmed_room(), robot=Sphere(0.2), v_max=1.0, a_max=1.0), np.array([2.0, 2, 2])
    above = point_for_click(planner, WIDE, np.array([1.0, 2, 0]), eye)
    assert planner.is_free(above) and np.linalg.norm(above - (1, 2, SEEN_BOX[0, 2] + 0.3)) < 0.1
    beyond = point_for_click(planner, WIDE, np.array([3.5, 2, 0]), eye)
    assert "unseen" in planner.blockers(beyond) and np.linalg.norm(beyond - (3.5, 2, 0.3)) < 0.1
