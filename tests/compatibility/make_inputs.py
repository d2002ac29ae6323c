"""Run by a release's Python beside its demo's output: a small scan of the demo's room, and photos to train on."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image
from plyfile import PlyData, PlyElement

from splatnav_ns import PinholeCamera, Renderer, load_map, look_at, save_map
from splatnav_ns.maps import MapFrame

T_FILE_MAP = np.array([(0.8, 0, 0, 0), (0, 0, -0.8, 0), (0, 0.8, 0, 0), (0, 0, 0, 1)])
"""The scan needs its calibration: its up is -y, and its unit 1.25 m."""
CODE_LENGTH = 12


def lens(camera):
    values = (camera.width, camera.height, camera.fx, camera.fy, camera.cx, camera.cy)
    return dict(zip(("w", "h", "fl_x", "fl_y", "cx", "cy"), values, strict=True))


room, rng = load_map("../demo/map.ply"), np.random.default_rng(0)
ball = np.linalg.norm(room.means - json.loads(Path("../demo/objects.json").read_text())["beach ball"], axis=1) < 0.25
scan = room.select(
    np.concatenate([rng.choice(np.flatnonzero(part), n, False) for part, n in ((ball, 100), (~ball, 900))])
)
codes = replace(scan.semantics, codes=scan.semantics.codes[:, :CODE_LENGTH], basis=scan.semantics.basis[:CODE_LENGTH])
scan = replace(scan, scales=np.maximum(scan.scales, 0.02) * 2, semantics=codes)
save_map(replace(scan.transformed(T_FILE_MAP), frame=MapFrame()), "scan.ply")

camera = PinholeCamera.from_fov(320, 240, 90)
Image.fromarray(Renderer(scan).render(camera, look_at((0.2, 1, 1.1), (0.2, -2, 1.1))).image).save("frame.jpg")
Path("camera.json").write_text(json.dumps(lens(camera)))

Path("photos").mkdir()
camera, renderer, frames = PinholeCamera.from_fov(64, 48, 80), Renderer(room), []
for index in range(10):
    pose = look_at((-0.3 + 0.1 * index, 0.3 + 0.1 * (index % 3), 1.2), (0.2, 2, 1))
    Image.fromarray(renderer.render(camera, pose).image).save(f"photos/{index}.jpg")
    frames.append({"file_path": f"{index}.jpg", "transform_matrix": (pose * (1, -1, -1, 1)).round(6).tolist()})
Path("photos/transforms.json").write_text(json.dumps({**lens(camera), "ply_file_path": "points.ply", "frames": frames}))
seeds = room.select(rng.choice(np.flatnonzero((np.abs(room.means[:, 0]) < 1.5) & (room.means[:, 1] > 1.2)), 150, False))
vertices = np.rec.fromarrays([*seeds.means.T, *(255 * seeds.colors).T.astype(np.uint8)], names="x,y,z,red,green,blue")
PlyData([PlyElement.describe(vertices, "vertex")]).write("photos/points.ply")
