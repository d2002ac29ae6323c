"""python -m benchmarks.localization.photos --run RUN --capture DIR: held-out real photos, localized with no guess."""

import time
from pathlib import Path

import numpy as np
import tyro

from benchmarks.localization.scores import print_header, print_row
from splatnav_ns.files.images import read_image
from splatnav_ns.files.text import read_json
from splatnav_ns.geometry.transforms import T_OPENGL_OPENCV, pose_error, transform_pose
from splatnav_ns.localization import Localizer, load_calibration
from splatnav_ns.maps import load_map


def main(run: Path, capture: Path) -> None:
    """Localize the photos of `capture` that `run` was not trained on, and compare with its transforms.json."""
    scene, calibration = load_map(run), load_calibration(capture)
    localizer = Localizer(scene, calibration.camera)
    _ = localizer.index
    truth = {
        capture / frame["file_path"]: np.array(frame["transform_matrix"]) @ T_OPENGL_OPENCV
        for frame in read_json(capture / "transforms.json")["frames"]
    }
    centres = np.array([pose[:3, 3] for pose in truth.values()])
    spread = np.sqrt(centres.var(axis=0).sum())  # The cameras' RMS distance from their centre.
    trained = {view.photo.stem for view in scene.views if view.photo}

    print_header("Held-out photos", ("photo", "rotation (°)", "translation (% of spread)", "inliers", "agreement", "s"))
    for path in sorted(path for path in truth if path.stem not in trained):
        began = time.perf_counter()
        found = localizer.localize(calibration.rectify(read_image(path)))
        errors = [found.status, ""]
        if found.ok:
            distance, degrees = pose_error(
                transform_pose(np.linalg.inv(scene.frame.T_map_dataset), found.T_map_camera), truth[path]
            )
            errors = [f"{degrees:.3f}", f"{100 * distance / spread:.2f}"]
        print_row(path.name, *errors, found.inliers, f"{found.agreement:.2f}", f"{time.perf_counter() - began:.1f}")


if __name__ == "__main__":
    tyro.cli(main)
