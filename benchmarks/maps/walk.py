"""Filming the scanned flat as a person would: from the kitchen through the dining and living rooms, panning."""

import json
from pathlib import Path

import cv2
import numpy as np
from scipy.interpolate import CubicSpline

from splatnav_ns import PinholeCamera, Renderer, look_at
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.polylines import distances_along
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, make_transform
from splatnav_ns.terminal import progress
from tests.capture.filming import SKY

CAMERA = PinholeCamera.from_fov(640, 480, 68)
FLOOR = -0.7
_ROUTE = [
    *((-2.7, -19.9), (-2.4, -18.1), (-1.9, -16.5), (-1.2, -14.9), (-1.4, -13.0), (-1.1, -11.2), (1.1, -10.6)),
    *((1.6, -8.6), (1.9, -6.6), (3.4, -5.8), (3.4, -3.4), (4.3, -2.0), (6.2, -2.6), (6.9, -4.0), (6.5, -6.0)),
    *((5.4, -6.7), (3.6, -6.2), (0.9, -6.0), (0.6, -4.4), (0.6, -2.6), (1.1, -1.2), (-0.7, -1.2), (-1.3, -2.7)),
    *((-2.6, -3.4), (-2.9, -4.8)),
]
_PAN, _METRES_A_PAN = np.radians(55), 5.0


def walk_poses(frames=300):
    """Poses (frames, 4, 4) in the flat's frame, with the camera at chest height and mostly looking a little down."""
    knots = distances_along(_ROUTE)
    path, along = CubicSpline(knots, _ROUTE), np.linspace(0, knots[-1], frames)
    ahead = path((along + 1).clip(0, knots[-1])) - path((along - 1).clip(0, knots[-1]))
    yaw = np.arctan2(ahead[:, 1], ahead[:, 0]) + _PAN * np.sin(2 * np.pi * along / _METRES_A_PAN)
    pitch = np.radians(-12 + 12 * np.sin(2 * np.pi * along / 3.7))
    eyes = np.column_stack([path(along), FLOOR + 1.45 + 0.03 * np.sin(2 * np.pi * along / 0.7)])
    sights = np.column_stack([np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)])
    rolls = [cv2.Rodrigues(np.array([0, 0, np.radians(2) * np.sin(metres)]))[0] for metres in along]
    return np.array([look_at(e, e + s) @ make_transform(r) for e, s, r in zip(eyes, sights, rolls, strict=True)])


def film(world, folder: Path):
    """Write a dataset of JPEG photos with noise and drifting exposure. Its poses are off by 2 mm and 0.05 degrees."""
    rng, renderer, frames = np.random.default_rng(0), Renderer(world), []
    for index, pose in enumerate(progress(walk_poses(), "Filming")):
        rgb = renderer.render(CAMERA, pose, background=SKY).rgb * (1 + 0.15 * np.sin(index / 9))
        photo = (255 * rgb + 2 * rng.standard_normal(rgb.shape, np.float32)).clip(0, 255).astype(np.uint8)
        write_image(folder / "images" / f"{index:04}.jpg", photo)
        error = make_transform(cv2.Rodrigues(rng.normal(0, np.radians(0.03), 3))[0], rng.normal(0, 0.0012, 3))
        stated = pose @ error @ T_OPENGL_OPENCV
        frames.append({"file_path": f"images/{index:04}.jpg", "transform_matrix": stated.tolist()})
    lens = dict(zip(("w", "h", "fl_x", "fl_y", "cx", "cy"), vars(CAMERA).values(), strict=True))
    (folder / "transforms.json").write_text(json.dumps({**lens, "frames": frames}))
