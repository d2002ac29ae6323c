"""Small datasets with known geometry, and runs trained on them inside the test's own process."""

import copy
import json

import numpy as np
import torch
from scipy.ndimage import map_coordinates

from method_configs.methods import splatnav
from splatnav_ns.files.images import write_image
from splatnav_ns.geometry.camera import PinholeCamera
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, invert, look_at, matrices_to_quats
from tests.scenes import box_room

CAMERA = PinholeCamera.from_fov(128, 96, 70)
ROOM = np.array([4.0, 4.0, 2.5])
POSES = [look_at((1 + i / 5, 1.5 + 0.2 * (i % 3), 1.1 + 0.2 * (i % 2)), (1.5 + i / 10, 4, 1.2)) for i in range(11)]


def room():
    return box_room(spacing=0.15)


def write_photos(folder):
    """Rays cast at the walls of a mottled box, which owes nothing to the rasterizer."""
    paint = np.random.default_rng(0).random((3, 32, 32, 22))
    rows, columns = np.indices((CAMERA.height, CAMERA.width)) + 0.5
    rays_camera = CAMERA.unproject(np.stack([columns, rows], axis=-1), np.ones_like(rows))
    for index, pose in enumerate(POSES):
        eye, rays = pose[:3, 3], rays_camera @ pose[:3, :3].T
        hits = eye + rays * (((rays > 0) * ROOM - eye) / rays).min(axis=-1, keepdims=True)
        photo = np.dstack([map_coordinates(layer, np.moveaxis(hits / 0.15 + 2, -1, 0), order=1) for layer in paint])
        write_image(folder / "images" / f"{index:02}.png", (255 * photo).astype(np.uint8))


def write_transforms(folder):
    frames = [
        {"file_path": f"images/{index:02}.png", "transform_matrix": (pose @ T_OPENGL_OPENCV).tolist()}
        for index, pose in enumerate(POSES)
    ]
    lens = dict(zip(("w", "h", "fl_x", "fl_y", "cx", "cy"), vars(CAMERA).values(), strict=True))
    (folder / "transforms.json").write_text(json.dumps({**lens, "frames": frames}))


def write_colmap(folder, poses=POSES, points=None):
    """A text model in `folder`, with the room's own Gaussians for points unless others are given."""
    folder.mkdir(parents=True)
    (folder / "cameras.txt").write_text("1 PINHOLE " + " ".join(map(str, vars(CAMERA).values())))
    rows = [(*matrices_to_quats(invert(pose)[:3, :3]), *invert(pose)[:3, 3]) for pose in poses]
    lines = [f"{i + 1} {' '.join(map(str, row))} 1 {i:02}.png\n1 1 1\n" for i, row in enumerate(rows)]
    (folder / "images.txt").write_text("".join(lines))
    points = room().means if points is None else points
    lines = [f"{i} {x} {y} {z} 128 128 128 0.1 1 0\n" for i, (x, y, z) in enumerate(points)]
    (folder / "points3D.txt").write_text("".join(lines))


def distance_to_walls(points):
    return np.minimum(np.abs(points), np.abs(points - ROOM)).min(axis=1)


def configure(data, output, steps, *, method=splatnav, **model):
    config = copy.deepcopy(method.config)
    config.pipeline.datamanager.data, config.output_dir, config.max_num_iterations = data, output, steps
    config.timestamp, config.vis, config.logging.local_writer.enable = "run", "tensorboard", False
    vars(config.pipeline.model).update({"semantics": False, **model})
    return config


def train(config):
    """Do what ns-train does with `config`, and return the trainer."""
    torch.manual_seed(0)
    config.save_config()
    trainer = config.setup()
    trainer.setup()
    trainer.train()
    return trainer


def held_out_psnr(trainer):
    return trainer.pipeline.get_average_eval_image_metrics()["psnr"]
