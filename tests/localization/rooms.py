"""A small speckled room, and cameras in it."""

import numpy as np

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, pose_error
from splatnav_ns.maps import GaussianMap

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
