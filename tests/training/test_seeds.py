import numpy as np
from scipy.spatial.transform import Rotation

from method_configs.initialization import colmap_points
from splatnav_ns.geometry.transforms import make_transform, transform_points, transform_pose
from splatnav_ns.maps import TrainingView
from tests.training.datasets import CAMERA, POSES, room, write_colmap


def views_in(folder):
    return [TrainingView(CAMERA, pose, folder / "images" / f"{index:02}.png") for index, pose in enumerate(POSES)]


def test_a_colmap_model_in_another_frame_is_brought_into_the_poses_frame(tmp_path):
    T_colmap_map = make_transform(3.7 * Rotation.from_rotvec((2, -1, 0.5)).as_matrix(), (5, -8, 2))
    poses = [transform_pose(T_colmap_map, pose) for pose in POSES]
    write_colmap(tmp_path / "sparse" / "0", poses, transform_points(T_colmap_map, room().means))
    np.testing.assert_allclose(colmap_points(tmp_path, views_in(tmp_path))[0], room().means, atol=1e-4)


def test_a_colmap_model_of_other_cameras_is_not_used(tmp_path):
    write_colmap(tmp_path / "sparse" / "0", POSES[3:] + POSES[:3])
    assert colmap_points(tmp_path, views_in(tmp_path)) is None
