"""Which photos to compare with which."""

from collections.abc import Sequence

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.geometry.transforms import transform_points
from splatnav_ns.survey.stereo.sweep import GreyPhoto

_PARALLAXES = np.radians([2.5, 5, 9, 14])
"""Partners are sought at each of these angles, on either side. Near things need the small, and far ones the large."""
_CANDIDATES = 96
_LEAST_GAIN = 0.05
"""The share of the picture that a partner must serve."""
_SPOTS = np.stack(np.meshgrid(np.linspace(0.1, 0.9, 5), np.linspace(0.1, 0.9, 4)), axis=-1).reshape(-1, 2)


def choose_partners(photos: Sequence[GreyPhoto], typical_depth: float) -> list[list[int]]:
    """For each photo, up to eight others that show the same things from a little way off."""
    poses = np.array([photo.T_map_camera for photo in photos])
    to_unit_square = np.array([photo.camera.K / [[photo.camera.width], [photo.camera.height], [1]] for photo in photos])
    projections = to_unit_square @ poses[:, :3, :3].transpose(0, 2, 1)
    return [_partners_of(photo, poses, projections, typical_depth) for photo in photos]


def _partners_of(photo: GreyPhoto, poses: Array, projections: Array, depth: float) -> list[int]:
    camera, eye = photo.camera, photo.T_map_camera[:3, 3]
    rays = camera.unproject(_SPOTS * (camera.width, camera.height), np.ones(len(_SPOTS)))
    points = transform_points(photo.T_map_camera, np.vstack([0.6 * depth * rays, 1.3 * depth * rays]))
    offsets = poses[:, :3, 3] - eye
    apart = np.linalg.norm(offsets, axis=1) / depth
    others = np.argsort(apart + 1 - poses[:, :3, 2] @ photo.T_map_camera[:3, 2])[:_CANDIDATES]
    ours, theirs = points - eye, points - poses[others, None, :3, 3]
    pixels = theirs @ projections[others].transpose(0, 2, 1)
    shown = ((pixels[..., :2] > 0) & (pixels[..., :2] < pixels[..., 2:])).all(axis=-1)
    angles = np.arctan2(np.linalg.norm(np.cross(ours, theirs), axis=-1), (ours * theirs).sum(axis=-1))
    chosen: list[int] = []
    for parallax in _PARALLAXES:
        # A partner that is much nearer to things, or further, shows them at another size.
        fit = shown * np.exp(-(np.log(angles / parallax + 1e-9) ** 2) / 0.8) * np.exp(-4 * apart[others, None] ** 2)
        covered = np.zeros(len(points))
        for _ in range(2):
            gains = (fit * (1 - 0.7 * covered)).mean(axis=1) * ~np.isin(others, chosen)
            best = int(gains.argmax())
            if gains[best] > _LEAST_GAIN:
                chosen.append(int(others[best]))
                covered = shown[best]
                # The next is better taken from the other side, which sees what is hidden from this one.
                fit = fit * np.where(offsets[others] @ offsets[others[best]] > 0, 0.6, 1)[:, None]
    return chosen
