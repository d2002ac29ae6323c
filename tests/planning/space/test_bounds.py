import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns.geometry.transforms import make_transform, transform_points
from splatnav_ns.maps import GaussianMap
from splatnav_ns.planning import BadEndpointError
from splatnav_ns.planning.space.bounds import default_bounds
from tests.planning.worlds import planner_in, positions
from tests.scenes import box_room


def test_strays_and_reflections_under_the_floor_are_left_out():
    room, rng = box_room().means, np.random.default_rng(0)
    reflections = rng.uniform([0, 0, -1.5], [4, 4, 0], (len(room) // 15, 3))
    scene = GaussianMap.from_colors(np.vstack([room, reflections, rng.normal(0, 200, (100, 3))]), 0.02)
    np.testing.assert_allclose(default_bounds(scene), [[0, 0, 0], [4, 4, 2.5]], atol=0.12)


def test_bare_ground_has_sky_above_it():
    ground = np.random.default_rng(0).uniform([0, 0, 0], [100, 60, 0], (5000, 3))
    np.testing.assert_allclose(default_bounds(GaussianMap.from_colors(ground, 1.0))[:, 2], [0, 15], atol=0.1)


@pytest.mark.parametrize("seed", ["grid", "rrt"])
def test_bounds_in_another_frame_are_kept_exactly(seed):
    T_map_box = make_transform(2 * Rotation.from_euler("z", 0.7).as_matrix(), (1, 2, 3))
    box = np.array([[-2, -0.1, -0.1], [2, 0.6, 0.1]])
    ball = GaussianMap.from_colors(transform_points(T_map_box, [[0, 0.1, 0]]), 0.4)  # The short way round is outside.
    planner = planner_in(ball, bounds=box, T_map_bounds=T_map_box, seed=seed)
    start, goal, outside = transform_points(T_map_box, [[-1.5, 0, 0], [1.5, 0, 0], [0, -0.6, 0]])
    path = transform_points(np.linalg.inv(T_map_box), positions(planner.plan(start, goal)))
    np.testing.assert_allclose(path, path.clip(*box), atol=1e-9)
    with pytest.raises(BadEndpointError, match="outside the bounds"):
        planner.plan(start, outside)
