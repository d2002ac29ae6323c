import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import make_transform, pose_error, transform_points
from splatnav_ns.localization.matching.pnp import reproject, to_camera
from splatnav_ns.localization.photos.adjustment import Sightings, adjust
from splatnav_ns.localization.photos.fitting import fit_pose
from tests.localization.rooms import CAMERA, POSE


def scattered(count, rng):
    return transform_points(POSE, CAMERA.unproject(rng.uniform(20, (300, 220), (count, 2)), rng.uniform(1, 4, count)))


def nudged(pose, rng, metres, degrees):
    turn = Rotation.from_rotvec(rng.normal(0, degrees, 3), degrees=True).as_matrix()
    return pose @ make_transform(turn, rng.normal(0, metres, 3))


def rolling_pixels(points, pose, skew):
    """Each point is seen at the time of the row that it falls in."""
    pixels = reproject(CAMERA, points, pose)
    for _ in range(5):
        turns = Rotation.from_rotvec(np.outer(pixels[:, 1] / CAMERA.height - 0.5, skew))
        pixels = CAMERA.project(to_camera(turns.inv().apply(points - pose[:3, 3]) + pose[:3, 3], pose))
    return pixels


def test_recovers_points_from_rough_poses_a_rolling_shutter_and_false_sightings():
    rng = np.random.default_rng(0)
    points, poses = scattered(200, rng), [nudged(POSE, rng, 0.15, 3) for _ in range(30)]
    pixels = np.concatenate([rolling_pixels(points, pose, rng.normal(0, 0.008, 3)) for pose in poses])
    pixels += rng.normal(0, 0.2, pixels.shape)
    false = rng.random(len(pixels)) < 0.05
    pixels[false] += rng.choice((-25, 25), (false.sum(), 2))
    photos, ids = np.divmod(np.arange(len(pixels)), len(points))
    rays = CAMERA.unproject(pixels, np.ones(len(pixels)))[:, :2]
    sightings = Sightings(photos, ids, rays, np.full(len(ids), CAMERA.fx), pixels[:, 1] / CAMERA.height - 0.5)

    structure = adjust(np.array([nudged(pose, rng, 0.005, 0.5) for pose in poses]), sightings)
    assert not structure.kept[false].any() and structure.kept[~false].mean() > 0.98
    assert np.median(np.linalg.norm(structure.points - points, axis=1)) < 0.03
    np.testing.assert_allclose(structure.pose_error, (0.005, np.radians(0.5)), rtol=0.3)


def test_a_frames_skew_is_not_taken_for_a_move():
    rng = np.random.default_rng(1)
    points, skew = scattered(200, rng), np.radians([0.3, -0.4, 1.0])
    guess = nudged(POSE, rng, 0.003, 0.1)
    estimate = fit_pose(CAMERA, rolling_pixels(points, POSE, skew), points, np.zeros((200, 3, 3)), guess, 0 * skew, 0.5)
    assert estimate.inliers.all() and pose_error(estimate.T_map_camera, POSE)[0] < 0.001
    np.testing.assert_allclose(estimate.skew, skew, atol=np.radians(0.2))


def test_a_lone_near_point_that_is_mismatched_does_not_drag_the_pose():
    camera, errors = PinholeCamera.from_fov(640, 480, 60), []
    for rng in map(np.random.default_rng, range(10)):
        pixels, depths = rng.uniform((50, 50), (590, 300), (60, 2)), np.append(1.0, rng.uniform(3.2, 3.5, 59))
        points, pixels = camera.unproject(pixels, depths), pixels + rng.normal(0, 0.5, (60, 2))
        pixels[0, 1] += 15
        estimate = fit_pose(camera, pixels, points, np.zeros((60, 3, 3)), np.eye(4), np.zeros(3), 1.0)
        errors.append(np.linalg.norm(estimate.T_map_camera[:3, 3]))
    assert np.median(errors) < 0.02
