"""Shots, lenses and points in one frame."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from splatnav_ns.arrays import Array
from splatnav_ns.files.atomic import read_npz, write_npz
from splatnav_ns.geometry.transforms import transform_points, transform_pose

_VERSION = 1


@dataclass(frozen=True, eq=False)
class Model:
    """P posed shots, K lenses, L points, and N sightings of those."""

    shots: Array
    """(P,) ascending indices into all the clips' shots, end to end."""
    poses: Array
    """(P, 4, 4) `T_model_camera`, at the middle of the exposure."""
    lens_of: Array
    """(P,) rows of `lenses`."""
    lenses: Array
    """(K, 7): width, height, focal length, cx, cy, k1 and k2."""
    points: Array
    """(L, 3)."""
    seen_by: Array
    """(N,) ascending rows of `poses`."""
    seen: Array
    """(N,) rows of `points`."""
    pixels: Array
    """(N, 2)."""

    @property
    def eyes(self) -> Array:
        return self.poses[:, :3, 3]

    @property
    def ranges(self) -> Array:
        """(N,) from the camera to the point."""
        return np.linalg.norm(self.points[self.seen] - self.eyes[self.seen_by], axis=1)

    def project(self, row: int, points: Array) -> Array:
        """The pixels (..., 2) of `points` (..., 3) in the shot of that row. NaN for those far out of its view."""
        width, height, focal, cx, cy, k1, k2 = self.lenses[self.lens_of[row]]
        local = (points - self.eyes[row]) @ self.poses[row, :3, :3]
        ahead = np.linalg.norm(local[..., :2], axis=-1) < local[..., 2] * 0.7 * np.hypot(width, height) / focal
        plane = local[..., :2] / np.where(ahead, local[..., 2], np.nan)[..., None]
        r2 = np.sum(plane**2, axis=-1, keepdims=True)
        return focal * plane * (1 + r2 * (k1 + r2 * k2)) + (cx, cy)

    def transformed(self, T_new_model: Array) -> "Model":
        """Moved, turned and scaled."""
        poses = np.array([transform_pose(T_new_model, pose) for pose in self.poses])
        return replace(self, poses=poses, points=transform_points(T_new_model, self.points))

    def with_sightings(self, kept: Array) -> "Model":
        """With only those of the mask (N,), and the points that two of them share."""
        kept = kept & (np.bincount(self.seen, kept)[self.seen] >= 2)
        points, seen = np.unique(self.seen[kept], return_inverse=True)
        rest = {name: getattr(self, name)[kept] for name in ("seen_by", "pixels")}
        return replace(self, points=self.points[points], seen=seen, **rest)

    def with_shots(self, kept: Array) -> "Model":
        """With only those of the mask (P,)."""
        fewer = self.with_sightings(kept[self.seen_by])
        rest = {name: getattr(self, name)[kept] for name in ("shots", "poses", "lens_of")}
        return replace(fewer, seen_by=(np.cumsum(kept) - 1)[fewer.seen_by], **rest)

    def save(self, path: Path) -> None:
        write_npz(path, vars(self), version=_VERSION)

    @classmethod
    def load(cls, path: Path) -> "Model":
        names = tuple(cls.__dataclass_fields__)
        stored = read_npz(path, version=_VERSION, keys=names)
        return cls(**{name: stored[name] for name in names})
