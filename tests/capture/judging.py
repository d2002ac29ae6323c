"""Holding a built map to the poses from which it was filmed."""

from dataclasses import dataclass

import numpy as np
from evo.core.geometry import umeyama_alignment

from splatnav_ns.capture.footage.clip import Clip
from splatnav_ns.capture.record import Record
from splatnav_ns.capture.workspace import Workspace
from splatnav_ns.geometry.transforms import make_transform, transform_points


@dataclass(frozen=True)
class Fit:
    T_found_true: np.ndarray
    rms: float
    """In true metres, after that similarity."""
    scale_error: float
    tilt: float
    """Degrees."""


def fit_eyes(found, true):
    """By the similarity that fits best, as evo finds it."""
    turn, shift, scale = umeyama_alignment(found.T, true.T, with_scale=True)
    T_true_found = make_transform(scale * turn, shift)
    rms = np.sqrt(np.mean(np.sum((transform_points(T_true_found, found) - true) ** 2, axis=1)))
    return Fit(np.linalg.inv(T_true_found), float(rms), 1 / scale - 1, float(np.degrees(np.arccos(min(turn[2, 2], 1)))))


def posed_shots(folder, record=None):
    """The shots of a build that have poses, and their places (N, 3) in its dataset's frame."""
    workspace = Workspace(folder)
    record = record or Record.load(workspace.record)
    shots = [shot for key in record.keys for shot in Clip.load(workspace.clip(key)).shots if shot.name in record.poses]
    return shots, np.array([record.poses[shot.name] for shot in shots])[:, :3, 3]


def fit_to_video(folder, scene, true_poses, fps):
    shots, eyes = posed_shots(folder)
    frames = [round(shot.time * fps) for shot in shots]
    return fit_eyes(transform_points(scene.frame.T_map_dataset, eyes), true_poses[frames, :3, 3])
