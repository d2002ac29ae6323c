"""What the camera sees: frames of the fine scan of the flat, with their true poses."""

import os
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import look_at, make_transform

DATA = Path(os.environ.get("SPLATNAV_TEST_DATA", "../shared/data"))
CAMERA = PinholeCamera.from_fov(640, 480, 80.0)
NOISE_LEVELS = 3.0


@dataclass(frozen=True)
class View:
    T_map_camera: np.ndarray
    image: np.ndarray
    depth: np.ndarray


def photograph(rgb, rng, exposure=None):
    """A rendering as a camera would record it: another gain and gamma, and noise."""
    gain, gamma = exposure or (rng.uniform(0.7, 1.2), rng.uniform(0.85, 1.2))
    noise = rng.standard_normal(rgb.shape, np.float32) * NOISE_LEVELS
    return np.clip(255 * gain * np.maximum(rgb, 0) ** gamma + noise + 0.5, 0, 255).astype(np.uint8)


def is_bare(rendering):
    """Whether under a quarter of the 40-pixel cells show an edge, or the view ends within a metre."""
    grey = cv2.GaussianBlur(cv2.cvtColor(rendering.image, cv2.COLOR_RGB2GRAY), (0, 0), 1.0)
    edges = cv2.Canny(grey, 20, 50).reshape(CAMERA.height // 40, 40, CAMERA.width // 40, 40)
    return np.mean((edges > 0).sum(axis=(1, 3)) >= 20) < 0.25 or np.median(rendering.depth) < 1.0


def sample_views(world, positions, count, seed, *, bare=False):
    """`count` views from the given free `positions`, at any heading, pitched by up to 20 degrees and rolled by 5."""
    rng = np.random.default_rng(seed)
    views = []
    while len(views) < count:
        eye = positions[rng.integers(len(positions))]
        yaw, pitch, roll = np.radians(rng.uniform((-180, -20, -5), (180, 20, 5)))
        pose = look_at(eye, eye + np.array([np.cos(yaw), np.sin(yaw), np.tan(pitch)]))
        pose = pose @ make_transform(Rotation.from_rotvec((0, 0, roll)).as_matrix())
        rendering = world.render(CAMERA, pose)
        if is_bare(rendering) == bare:
            views.append(View(pose, photograph(rendering.rgb, rng), rendering.depth * (rendering.alpha > 0.8)))
    return views


def perturbed(T_map_camera, degrees, metres, rng):
    """The paper's guess: turned about a random axis and moved in a random direction."""
    axis, direction = (vector / np.linalg.norm(vector) for vector in rng.normal(size=(2, 3)))
    turn = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()
    return make_transform(turn @ T_map_camera[:3, :3], T_map_camera[:3, 3] + metres * direction)


def sample_video(world, obstacles, start, count, seed):
    """`count` frames at 30 fps from a camera that wanders at 0.5 m/s while it pans at 30 degrees/s, with true poses."""
    rng = np.random.default_rng(seed)
    position, course, yaw = np.array(start), rng.uniform(0, 2 * np.pi), rng.uniform(0, 2 * np.pi)
    for frame in range(count):
        seconds = frame / 30
        courses = course + np.radians(np.arange(0, 360, 5))
        aheads = np.column_stack([np.cos(courses), np.sin(courses), np.zeros_like(courses)])
        course = courses[np.argmax(obstacles.is_free(position + 0.5 * aheads, 0.3))]  # Veer only for an obstacle.
        position = position + 0.5 / 30 * np.array([np.cos(course), np.sin(course), 0])
        heading = yaw + np.radians(30 * seconds)
        pose = look_at(position, position + np.array([np.cos(heading), np.sin(heading), 0.1 * np.sin(seconds) - 0.1]))
        exposure = (0.95 + 0.2 * np.sin(0.7 * seconds), 1.05)
        yield pose, photograph(world.render(CAMERA, pose).rgb, rng, exposure)
