"""From links to models, with COLMAP's mappers."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

import pycolmap

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Shot
from splatnav_ns.capture.poses import colmap
from splatnav_ns.capture.poses.matching import Link
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.terminal import progress, warn

_USUAL_FOCAL = 0.8
"""Over the longer side: a phone's main camera."""


def map_shots(
    how: Literal["at-once", "shot-by-shot"], shots: Sequence[Shot], links: Sequence[Link], pixels: Sequence[Array]
) -> list[Model]:
    """A model for each piece, the largest first. `pixels` are each shot's features."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_database(folder / colmap.DATABASE, shots, links, pixels)
        command, quiet = [sys.executable, "-m", colmap.__name__, how, name], subprocess.DEVNULL
        with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True) as process:
            try:
                list(progress(_seconds_while_running(process), "Solving for the poses, second"))
            finally:
                process.kill()
        if process.returncode:
            warn(f"COLMAP's mapper broke off, with status {process.returncode}.")
        return sorted(map(Model.load, folder.glob("*.npz")), key=lambda model: -len(model.shots))


def _seconds_while_running(process: "subprocess.Popen[bytes]") -> Iterator[None]:
    while process.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)
        yield


def _write_database(path: Path, shots: Sequence[Shot], links: Sequence[Link], pixels: Sequence[Array]) -> None:
    with pycolmap.Database.open(path) as database, pycolmap.DatabaseTransaction(database):
        cameras: dict[str, int] = {}
        for index, shot in enumerate(shots):
            if shot.lens not in cameras:
                focal = shot.focal or _USUAL_FOCAL * max(shot.size)
                camera = pycolmap.Camera.create_from_model_name(0, "SIMPLE_RADIAL", focal, *shot.size)
                camera.has_prior_focal_length = shot.focal is not None
                cameras[shot.lens] = database.write_camera(camera)
            database.write_image(pycolmap.Image(shot.name, camera_id=cameras[shot.lens], image_id=index + 1), True)
            database.write_keypoints(index + 1, pixels[index])
        for link in links:
            geometry = pycolmap.TwoViewGeometry()
            geometry.config = pycolmap.TwoViewGeometryConfiguration.UNCALIBRATED
            geometry.F, geometry.inlier_matches = link.fundamental, link.matches
            database.write_matches(link.first + 1, link.second + 1, link.matches)
            database.write_two_view_geometry(link.first + 1, link.second + 1, geometry)
