"""Real frames, replayed as a camera."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

from splatnav_ns import load_map, save_map
from splatnav_ns.files.images import list_images, read_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, pose_error, transform_points
from splatnav_ns.localization import read_tum, store_landmarks
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.views import TrainingView
from tests.ros.network import confined

T_MAP_DATASET = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
"""The dataset has y up."""
FRAMES = range(14, 20)
ROBOT = ("--radius", 0.2, "--v-max", 1, "--a-max", 1)


@pytest.fixture(scope="module")
def office(data_dir, tmp_path_factory):
    """A map from the photos near some frames and their measured depth; the camera; those frames, with their poses."""
    folder, path = data_dir / "captures" / "office", tmp_path_factory.mktemp("office") / "office.ply"
    meta, truth = json.loads((folder / "with_depth.json").read_text()), read_tum(folder / "between.tum")
    camera = PinholeCamera(*(meta[key] for key in ("w", "h", "fl_x", "fl_y", "cx", "cy")))
    frames = [(read_image(list_images(folder / "between")[i]), T_MAP_DATASET @ truth.at(i)) for i in FRAMES]
    poses = [T_MAP_DATASET @ frame["transform_matrix"] @ T_OPENGL_OPENCV for frame in meta["frames"]]
    distances = np.array([[np.dot(pose_error(pose, true), (1, 0.02)) for pose in poses] for _, true in frames])
    pixels = np.stack(np.meshgrid(np.arange(0, camera.width, 9), np.arange(0, camera.height, 9)), axis=-1)
    views, points, colors = [], [], []
    for index in np.unique(distances.argsort(axis=1)[:, :4]):
        views.append(TrainingView(camera, poses[index], folder / meta["frames"][index]["file_path"]))
        depth = np.array(Image.open(folder / meta["frames"][index]["depth_file_path"]))[::9, ::9] / 1000
        points.append(transform_points(poses[index], camera.unproject(pixels, depth)[depth > 0]))
        colors.append(views[-1].read_photo()[::9, ::9][depth > 0] / 255)
    save_map(GaussianMap.from_colors(np.concatenate(points), 0.015, np.concatenate(colors)), path)
    assert store_landmarks(replace(load_map(path), views=tuple(views)))
    return path, camera, frames


def pose_for(peer, poses, second, send):
    """Sends a frame over and over, with stamps within this `second`, until it has a pose."""
    from tests.ros.peer import matrix

    stamps = []

    def again():
        stamps.append(len(stamps) * 123_457)
        send(second + stamps[-1] / 1e9)

    found = peer.until(
        lambda: next((each for each in poses if each.header.stamp.sec == second), None),
        "a pose",
        meanwhile=again,
        period=0.2,
    )
    assert found.header.frame_id == "map" and found.header.stamp.nanosec in stamps
    covariance = np.reshape(found.pose.covariance, (6, 6))
    assert np.linalg.eigvalsh(covariance).min() > 0 and covariance.max() < 0.1**2
    return matrix(found.pose.pose.position, found.pose.pose.orientation)


def assert_near(pose, truth):
    metres, degrees = pose_error(pose, truth)
    assert metres < 0.06 and degrees < 3, (metres, degrees)


@pytest.mark.slow
@confined
def test_the_office_is_localized_raw_and_compressed(office):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry

    from tests.ros.peer import Peer, camera_info, compressed, header, image, matrix, pose_message
    from tests.ros.robots import T_BASE_CAMERA, upright

    path, camera, frames = office
    T_camera_base = np.linalg.inv(upright((0.2, 0, 0.1), np.pi / 2) @ T_BASE_CAMERA)
    T_odom_map = upright((4, -1, 0.5), 1.0)
    flags = ("--map", path, *ROBOT, "--mount", 0.2, 0, 0.1, 0, 0, 90, "--ros-args", "-r", "image:=/eye/image_raw")
    with Peer() as peer, peer.running(*flags):
        poses, transforms = peer.listen(PoseWithCovarianceStamped, "pose"), peer.transforms()

        def send_odometry(T_map_base, seconds):
            T_odom_base, message = T_odom_map @ T_map_base, Odometry(header=header("odom", seconds))
            message.pose.pose = pose_message(T_odom_base[:3, 3], T_odom_base[:3, :3])
            peer.send("odom", message)

        for second, (pixels, T_map_camera) in enumerate(frames, start=1000):
            T_map_base = T_map_camera @ T_camera_base

            def send(seconds, pixels=pixels, T_map_base=T_map_base):
                peer.send("/eye/camera_info", camera_info(camera))
                if seconds < 1002:
                    peer.send("/eye/image_raw/compressed", compressed(pixels, seconds))
                else:
                    peer.send("/eye/image_raw", image(pixels[..., ::-1].copy(), "bgr8", seconds))
                if seconds >= 1004:
                    send_odometry(T_map_base, seconds)

            assert_near(pose_for(peer, poses, second, send), T_map_base)

        transforms.clear()
        later = iter(np.arange(1006, 9999, 0.1))
        last = peer.until(transforms.copy, "tf", meanwhile=lambda: send_odometry(T_map_base, next(later)))[-1]
        assert (last.header.frame_id, last.child_frame_id) == ("map", "odom")
        assert_near(matrix(last.transform.translation, last.transform.rotation) @ T_odom_map @ T_map_base, T_map_base)


@pytest.mark.slow
@pytest.mark.parametrize("topic", ["image_raw", "image_rect"])
@confined
def test_a_lens_is_undone_once(office, topic, tmp_path):
    """By the node, and by ns-splatnav-localize."""
    from geometry_msgs.msg import PoseWithCovarianceStamped

    from tests.ros.peer import Peer, camera_info, image
    from tests.ros.robots import T_BASE_CAMERA

    path, camera, ((pixels, T_map_camera), *_) = office
    sensor, distortion = replace(camera, fx=1.2 * camera.fx, fy=1.2 * camera.fy), np.array([-0.3, 0.05, 0, 0, 0])
    info = camera_info(sensor, distortion, rectified=camera)
    if topic == "image_raw":
        grid = np.mgrid[: camera.height, : camera.width][::-1].reshape(2, -1).T.astype(np.float32)
        sources = cv2.undistortPoints(grid[:, None], info.k.reshape(3, 3), distortion, P=info.p.reshape(3, 4))
        pixels = cv2.remap(pixels, sources.reshape(camera.height, camera.width, 2), None, cv2.INTER_LINEAR)

    def send(seconds=None):
        infos.publish(info)
        images.publish(image(pixels, seconds=seconds))

    with Peer() as peer:
        infos = peer.node.create_publisher(type(info), "/eye/camera_info", 1)
        images = peer.node.create_publisher(type(image(pixels)), f"/eye/{topic}", 1)
        with peer.running("--map", path, *ROBOT, "--ros-args", "-r", f"image:=/eye/{topic}"):
            poses = peer.listen(PoseWithCovarianceStamped, "pose")
            assert_near(pose_for(peer, poses, 7, send) @ T_BASE_CAMERA, T_map_camera)

        output = tmp_path / "poses.tum"
        flags = ("--map", path, "--frames", f"ros:/eye/{topic}", "--max-frames", 1, "--output", output)
        with peer.running(*flags, command="ns-splatnav-localize", ends=True):
            peer.until(output.exists, "the poses", meanwhile=lambda: send(7.0), period=0.1)
        assert_near(read_tum(output).at(7.0), T_map_camera)
