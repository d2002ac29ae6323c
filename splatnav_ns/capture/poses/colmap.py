"""COLMAP's mappers, as a program: `python -m splatnav_ns.capture.poses.colmap at-once|shot-by-shot FOLDER`.

It reads the folder's database, and writes a model for each piece. It has a process of its own because COLMAP aborts on
some degenerate input, and does not stop for Ctrl-C.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pycolmap

from splatnav_ns.capture.poses.model import Model
from splatnav_ns.geometry.transforms import make_transform

DATABASE = "matches.db"


def _at_once(folder: Path) -> dict[int, Any]:
    calibration = pycolmap.ViewGraphCalibrationOptions(random_seed=0, relpose_max_error=2.0, relpose_min_num_inliers=12)
    pycolmap.calibrate_view_graph(folder / DATABASE, calibration)
    options = pycolmap.GlobalPipelineOptions(random_seed=0, min_num_matches=12)
    # The last digits are left to our own adjustment, which knows of the rolling shutter.
    options.mapper.ba_num_iterations = 2
    options.mapper.bundle_adjustment.ceres.solver_options.max_num_iterations = 15
    return pycolmap.global_mapping(folder / DATABASE, folder, folder, options)


def _shot_by_shot(folder: Path) -> dict[int, Any]:
    options = pycolmap.IncrementalPipelineOptions(random_seed=0, min_num_matches=12, extract_colors=False)
    options.ba_global_frames_ratio = options.ba_global_points_ratio = 1.4
    options.ba_global_max_refinements, options.ba_global_max_num_iterations = 2, 20
    options.ba_local_max_refinements, options.ba_local_max_num_iterations = 1, 10
    options.mapper.init_min_tri_angle, options.mapper.abs_pose_min_num_inliers = 8.0, 20
    return pycolmap.incremental_mapping(folder / DATABASE, folder, folder, options)


def _model(reconstruction: Any) -> Model:
    images = [reconstruction.image(number) for number in sorted(reconstruction.reg_image_ids())]
    cameras, lens_of = np.unique([image.camera_id for image in images], return_inverse=True)
    sightings = np.array(
        [
            (row, point.point3D_id, *point.xy)
            for row, image in enumerate(images)
            for index in image.get_observation_point2D_idxs()
            for point in [image.point2D(index)]
        ]
    ).reshape(-1, 4)
    seen_by, numbers = sightings[:, :2].astype(int).T
    numbers, seen = np.unique(numbers, return_inverse=True)
    poses = [image.cam_from_world().inverse() for image in images]
    return Model(
        shots=np.array([image.image_id - 1 for image in images]),
        poses=np.array([make_transform(pose.rotation.matrix(), pose.translation) for pose in poses]),
        lens_of=lens_of,
        lenses=np.array([(c.width, c.height, *c.params, 0.0) for c in map(reconstruction.camera, cameras)]),
        points=np.array([reconstruction.point3D(number).xyz for number in numbers]).reshape(-1, 3),
        seen_by=seen_by,
        seen=seen,
        pixels=sightings[:, 2:],
    )


if __name__ == "__main__":
    mapper, work = {"at-once": _at_once, "shot-by-shot": _shot_by_shot}[sys.argv[1]], Path(sys.argv[2])
    for number, piece in mapper(work).items():
        _model(piece).save(work / f"{number}.npz")
