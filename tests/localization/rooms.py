"""A small speckled room, and cameras in it."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform, pose_error
from splatnav_ns.maps import GaussianMap
from splatnav_ns.maps.views import TrainingView
from splatnav_ns.rendering import Renderer
from tests.scenes import box_room

CAMERA = PinholeCamera.from_fov(320, 240, 80.0)


def pose_at(position, yaw_degrees, slope=-0.1):
    yaw = np.radians(yaw_degrees)
    return look_at(position, np.add(position, (np.cos(yaw), np.sin(yaw), slope)))


POSE = pose_at((1.6, 1.7, 1.2), 35)


def photo_of(renderer, pose, camera=CAMERA, seed=0):
    """With another exposure than the map's, and noise."""
    rgb = renderer.render(camera, pose).rgb
    noise = np.random.default_rng(seed).normal(0, 3, rgb.shape)
    return np.clip(200 * rgb**1.15 + noise, 0, 255).astype(np.uint8)


def joined(*scenes):
    names = ("means", "quats", "scales", "opacities", "sh")
    return GaussianMap(*(np.concatenate([getattr(scene, name) for scene in scenes]) for name in names))


def assert_near(found, truth, metres=0.01, degrees=0.2):
    assert found.ok, found.status
    distance, angle = pose_error(found.T_map_camera, truth)
    assert distance < metres and angle < degrees, (distance, angle)


def repainted(room, keep):
    """A room of the same shape that shares only the Gaussians in `keep` with `room`."""
    return replace(room, sh=np.where(keep[:, None, None], room.sh, box_room(spacing=0.07, seed=1).sh))


def filmed(room, folder, *, metres=0.004, degrees=0.2):
    """Views from a short walk past `POSE`. Their poses are a little off, and their cameras half the photos' size."""
    rng, renderer, views = np.random.default_rng(0), Renderer(room), []
    for index, share in enumerate(np.linspace(-1, 1, 10)):
        pose = pose_at(
            (1.5 + 0.1 * np.cos(9 * share), 1.8 + 0.6 * share, 1.25 + 0.1 * np.sin(7 * share)), 20 + 25 * share
        )
        write_image(path := folder / f"{index}.png", photo_of(renderer, pose, seed=index))
        turn = Rotation.from_rotvec(rng.normal(0, degrees, 3), degrees=True).as_matrix()
        views.append(
            TrainingView(CAMERA.resized(160, 120), pose @ make_transform(turn, rng.normal(0, metres, 3)), path)
        )
    return tuple(views)
