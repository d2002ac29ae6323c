"""A mottled room with a pillar and a bare panel, photographed by casting rays. It owes nothing to the rasterizer."""

import numpy as np
from scipy.ndimage import map_coordinates

from splatnav_ns import PinholeCamera, look_at
from splatnav_ns.files.images import write_image
from splatnav_ns.maps import TrainingView

CAMERA = PinholeCamera.from_fov(160, 120, 75)
ROOM = np.array([(0, 0, 0), (5, 4, 2.5)])
PILLAR = np.array([(1.4, 2.4, 0), (1.8, 2.8, 2.5)])
PANEL = np.array([(3.0, 2.6, 0), (5, 2.7, 2.5)])
"""Of one colour, and from floor to ceiling. The camera never sees behind its right half."""
POSES = [
    look_at((x, 0.6, 1.3 + 0.1 * np.sin(5 * x)), (x + 1.2 * np.sin(3 * x), 4, 1.1)) for x in np.linspace(0.7, 4.2, 26)
]


def depth_from(pose):
    """The depth (H, W), the points that are hit (H, W, 3), and where they are on the panel (H, W)."""
    pixels = np.moveaxis(np.indices((CAMERA.height, CAMERA.width))[::-1], 0, -1) + 0.5
    eye, rays = pose[:3, 3], CAMERA.unproject(pixels, np.ones(pixels.shape[:2])) @ pose[:3, :3].T
    depths = [((ROOM[:, None, None] - eye) / rays).max(axis=0).min(axis=-1)]
    for box in (PILLAR, PANEL):
        crossings = (box[:, None, None] - eye) / rays
        enter, leave = crossings.min(axis=0).max(axis=-1), crossings.max(axis=0).min(axis=-1)
        depths.append(np.where((enter < leave) & (enter > 0), enter, np.inf))
    depth = np.min(depths, axis=0)
    return depth, eye + rays * depth[..., None], depth == depths[2]


def film(folder, poses=POSES, with_depth=False):
    rng = np.random.default_rng(0)
    paint, views = rng.random((55, 45, 30)), []
    for index, pose in enumerate(poses):
        depth, hits, bare = depth_from(pose)
        grey = np.where(bare, 0.6, map_coordinates(paint, np.moveaxis(hits / 0.1 + 2, -1, 0), order=1))
        grey = grey * (210 + 25 * np.sin(index)) + 5 + rng.normal(0, 1, grey.shape)
        photo, measured = folder / f"{index:02}.png", folder / f"{index:02}-depth.png"
        write_image(photo, np.dstack([grey.clip(0, 255).astype(np.uint8)] * 3))
        write_image(measured, np.rint(1000 * depth).astype(np.uint16))
        views.append(TrainingView(CAMERA, pose, photo, depth=measured if with_depth else None))
    return views


def clearance(points):
    """The true distance (m) from each point to a surface, negative inside a solid or outside the room."""
    gaps = [np.minimum(points - ROOM[0], ROOM[1] - points).min(axis=-1)]
    for box in (PILLAR, PANEL):
        outside = np.maximum(box[0] - points, points - box[1])
        gaps.append(np.linalg.norm(outside.clip(0), axis=-1) + outside.max(axis=-1).clip(None, 0))
    return np.min(gaps, axis=0)
