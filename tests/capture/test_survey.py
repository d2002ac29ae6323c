"""From a video to poses in metres, in a ray-traced room that owes nothing to our rasterizer."""

import cv2
import numpy as np
import pytest

from splatnav_ns.capture.filmed import Filmed
from splatnav_ns.capture.footage.sources import find_sources
from splatnav_ns.capture.workspace import Workspace
from tests.capture.filming import Sheet, write_video
from tests.capture.judging import fit_eyes, posed_shots
from tests.capture.test_command import CAMERA, FPS, WALK

ROOM = np.array([(-1.5, -2.2, 0), (1.5, 2.2, 2.5)])
SHEET = Sheet((0.0, 0.1, 0.0), size=0.3)
PAPER = cv2.resize(np.random.default_rng(0).random((300, 300, 3), np.float32), None, fx=6, fy=6, interpolation=2)


def traced(pose):
    pixels = np.dstack(np.meshgrid(np.arange(CAMERA.width), np.arange(CAMERA.height))) + 0.5
    rays = CAMERA.unproject(pixels, np.ones(pixels.shape[:2])) @ pose[:3, :3].T
    reaches = (np.where(rays > 0, ROOM[1], ROOM[0]) - pose[:3, 3]) / rays
    depth = reaches.min(axis=2)
    spots = (pose[:3, 3] + depth[..., None] * rays) @ [(1, 0.4), (-0.4, 1), (0.9, 0.8)]
    rgb = cv2.remap(PAPER, np.float32(800 + 120 * spots), None, cv2.INTER_LINEAR).clip(0, 1)
    SHEET.draw(rgb, depth, CAMERA, pose)
    return np.uint8(255 * rgb)


@pytest.mark.slow
def test_the_poses_are_true_and_what_is_cut_off_is_named(tmp_path):
    frames = [traced(pose) for pose in WALK]
    # The lens is covered, and the video ends somewhere else.
    frames += [0 * frames[0]] * FPS + [np.uint8(255 * PAPER[-360:, x : x + 480].clip(0, 1)) for x in range(0, 600, 30)]
    video = write_video(tmp_path / "walk.mp4", frames, FPS)
    record = Filmed(find_sources([video]), None, Workspace(tmp_path)).survey(SHEET.size)
    shots, eyes = posed_shots(tmp_path, record)
    fit = fit_eyes(eyes, WALK[[round(shot.time * FPS) for shot in shots], :3, 3])
    assert fit.rms < 0.003
    assert abs(fit.scale_error) < 0.005
    assert fit.tilt < 1
    (loss,) = record.losses
    assert loss.startswith("Seconds 9 to 12 of walk.mp4 are left out")
