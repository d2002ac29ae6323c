"""Holding an extended map in the frame that it had, so that goals and calibrations stay true."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from splatnav_ns.arrays import Array
from splatnav_ns.capture.footage.clip import Clip
from splatnav_ns.capture.poses.model import Model
from splatnav_ns.capture.record import Record
from splatnav_ns.errors import SplatNavError
from splatnav_ns.geometry.transforms import make_transform

_FEWEST_KEPT = 0.9
"""Of the shots that had poses."""
_MOST_BEND = 0.05
"""Root mean square, as a share of the distance to what the camera sees."""


def join_to_map(model: Model, clips: Sequence[Clip], before: Record) -> Array:
    """`T_dataset_model`, for a model of the clips of the map `before` and of those that follow them."""
    shots = [shot for clip in clips for shot in clip.shots]
    known = np.array([shots[index].name in before.poses for index in model.shots])
    added = " and ".join(clip.source for clip in clips[len(before.keys) :])
    if added and not (model.shots >= before.shots).any():
        raise _refusal(f"{added} shares no view with the map.")
    if known.sum() < _FEWEST_KEPT * len(before.poses):
        raise _refusal(f"With {added}, only {known.sum()} of the map's {len(before.poses)} shots keep their poses.")
    poses = np.array([before.poses[shots[index].name] for index in model.shots[known]])
    T_dataset_model = fit_poses(model.poses[known], poses)
    joined = model.transformed(T_dataset_model)
    bend = np.sqrt(np.mean(np.sum((joined.eyes[known] - poses[:, :3, 3]) ** 2, axis=1))) / np.median(joined.ranges)
    if bend > _MOST_BEND:
        raise _refusal(f"{added} would bend the map by {bend:.0%} of the distance to its walls. Has furniture moved?")
    return T_dataset_model


def fit_poses(T_source_cameras: Array, T_target_cameras: Array) -> Array:
    """The similarity `T_target_source` between the same cameras (P, 4, 4) in two frames.

    The turn comes from where they look. Their positions leave it open if the walk is straight.
    """
    turns = T_target_cameras[:, :3, :3] @ T_source_cameras[:, :3, :3].swapaxes(1, 2)
    turn = Rotation.from_matrix(turns).mean().as_matrix()
    source, target = T_source_cameras[:, :3, 3] @ turn.T, T_target_cameras[:, :3, 3]
    scale = np.sqrt(target.var(axis=0).sum() / source.var(axis=0).sum())
    return make_transform(scale * turn, target.mean(axis=0) - scale * source.mean(axis=0))


def _refusal(cause: str) -> SplatNavError:
    return SplatNavError(
        f"{cause} The map is as it was. Begin the new video with a few steps through a place that the map has, in the "
        "same light, or build it into another --output."
    )
