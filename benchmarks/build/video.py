"""The walk through the flat, as a phone would film it."""

from pathlib import Path

from benchmarks.maps.walk import walk_poses
from splatnav_ns import PinholeCamera
from splatnav_ns.files.atomic import atomic_path
from splatnav_ns.terminal import progress
from tests.capture.filming import Sheet, filmed, write_video

CAMERA, FPS, SECONDS = PinholeCamera.from_fov(1280, 720, 68), 30, 60
SHEET = Sheet((3.0, -5.9, -0.68))
"""On the floor where the walk crosses itself. The camera never comes within 2 m of it."""


def true_poses():
    return walk_poses(FPS * SECONDS)


def film(world, path: Path):
    frames = progress(filmed(world, CAMERA, true_poses(), FPS, SHEET), "Filming", total=FPS * SECONDS)
    with atomic_path(path) as temporary:
        write_video(temporary, frames, FPS)
