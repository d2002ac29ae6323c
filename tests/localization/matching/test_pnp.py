import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from splatnav_ns.geometry.transforms import make_transform, pose_error, transform_points
from splatnav_ns.localization.filtering.ukf import pose_difference
from splatnav_ns.localization.matching.pnp import PoseFit, pose_covariance, reproject, reprojection_jacobian, solve_pnp
from splatnav_ns.localization.matching.verification import is_well_constrained
from tests.localization.rooms import CAMERA, POSE


def points_under(pixels, pose, rng):
    return transform_points(pose, CAMERA.unproject(pixels, rng.uniform(1, 4, len(pixels))))


@pytest.mark.parametrize("origin", [0.0, 4e6])
def test_finds_the_pose_among_outliers_wherever_the_origin_is(origin):
    rng = np.random.default_rng(0)
    pose = make_transform(translation=(origin, origin, 0)) @ POSE
    pixels = rng.uniform(0, (320, 240), (100, 2))
    points = points_under(pixels, pose, rng)
    pixels[:60] += rng.uniform(10, 60, (60, 2)) * rng.choice((-1, 1), (60, 2))
    fit = solve_pnp(CAMERA, pixels, points, tolerance=2.0)
    assert len(fit) == 40
    assert max(pose_error(fit.T_map_camera, pose)) < 1e-5


def test_too_few_or_identical_points_give_no_trusted_pose():
    assert solve_pnp(CAMERA, np.ones((3, 2)), np.ones((3, 3)), tolerance=2.0) is None
    fit = solve_pnp(CAMERA, np.ones((30, 2)), np.ones((30, 3)), tolerance=2.0)
    assert fit is None or not is_well_constrained(fit, pose_covariance(CAMERA, fit))


def test_jacobian_matches_finite_differences():
    rng = np.random.default_rng(1)
    points = points_under(rng.uniform(0, (320, 240), (10, 2)), POSE, rng)
    jacobian = reprojection_jacobian(CAMERA, points, POSE)
    for axis, step in enumerate(1e-7 * np.eye(6)):
        moved = make_transform(Rotation.from_rotvec(step[3:]).as_matrix() @ POSE[:3, :3], POSE[:3, 3] + step[:3])
        slope = (reproject(CAMERA, points, moved) - reproject(CAMERA, points, POSE)) / 1e-7
        np.testing.assert_allclose(jacobian[..., axis], slope, atol=1e-3)


def test_covariance_matches_the_scatter_of_repeated_solves():
    rng = np.random.default_rng(2)
    pixels = np.array([(27 + 53 * column, 27 + 53 * row) for column in range(6) for row in range(4)], float)
    points = points_under(pixels, POSE, rng)
    distances = []
    for _ in range(200):
        fit = solve_pnp(CAMERA, pixels + rng.normal(0, 0.3, pixels.shape), points, tolerance=10.0)
        error = pose_difference(fit.T_map_camera, POSE)
        distances.append(error @ np.linalg.solve(pose_covariance(CAMERA, fit), error))
    assert 5 < np.mean(distances) < 7.5  # Chi-square with six degrees of freedom.


def test_points_along_one_edge_do_not_pin_a_pose_down():
    along = np.linspace(20, 220, 50)
    for sideways, expected in ((0.2, False), (120.0, True)):
        pixels = np.column_stack([160 + sideways * np.sin(along), along])
        fit = PoseFit(POSE, pixels, transform_points(POSE, CAMERA.unproject(pixels, np.full(50, 2.0))))
        assert is_well_constrained(fit, pose_covariance(CAMERA, fit)) is expected
