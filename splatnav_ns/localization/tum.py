"""Poses in the TUM format: one row of `stamp tx ty tz qx qy qz qw` each."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from splatnav_ns.arrays import Array
from splatnav_ns.errors import InputError
from splatnav_ns.files.atomic import write_text
from splatnav_ns.files.table import read_table
from splatnav_ns.files.text import read_text
from splatnav_ns.geometry.transforms import make_transform

_POSE_COLUMNS = ("tx", "ty", "tz", "qx", "qy", "qz", "qw")
_STAMP_HEADER = re.compile(r"(?im)^(?![ \t\"]*#)(?=.*\bqx\b).*?\b(time[ _]?stamp|time|t)\b")
_STAMP_TOLERANCE = 0.01
"""Seconds. Under half the period of a 30 fps camera."""


@dataclass(frozen=True)
class StampedPoses:
    """Poses in order of time."""

    stamps: Array
    """(N,) strictly increasing."""
    poses: Array
    """(N, 4, 4)."""

    def at(self, stamp: float) -> Array | None:
        """The pose with this stamp, give or take rounding, if there is one."""
        nearest = np.argmin(np.abs(self.stamps - stamp))
        return self.poses[nearest] if abs(self.stamps[nearest] - stamp) <= _STAMP_TOLERANCE else None

    def interpolated(self, stamp: float) -> Array | None:
        """The pose at any time from the first stamp to the last."""
        after = int(np.searchsorted(self.stamps, stamp))
        if not 0 < after < len(self.stamps):
            return self.at(stamp)
        times, pair = self.stamps[after - 1 : after + 1], self.poses[after - 1 : after + 1]
        share = (stamp - times[0]) / (times[1] - times[0])
        rotation = Slerp((0, 1), Rotation.from_matrix(pair[:, :3, :3]))(share).as_matrix()
        return make_transform(rotation, (1 - share) * pair[0, :3, 3] + share * pair[1, :3, 3])


def read_tum(path: str | Path) -> StampedPoses:
    """Read poses, in any of the ways that tables get saved."""
    path = Path(path)
    header = _STAMP_HEADER.search(read_text(path))
    table = read_table(path, (header[1] if header else "stamp", *_POSE_COLUMNS))
    table = np.unique(table, axis=0)  # Sorts by stamp.
    stamps, lengths = table[:, 0], np.linalg.norm(table[:, 4:], axis=1)
    if (twice := stamps[1:][np.diff(stamps) == 0]).size:
        raise InputError(f"{path} has two poses with the stamp {twice[0]:.15g}. Remove one.")
    if (wrong := stamps[np.abs(lengths - 1) > 0.05]).size:
        raise InputError(
            f"{path}: the quaternion at stamp {wrong[0]:.15g} is not of unit length. "
            f"Each row is: stamp {' '.join(_POSE_COLUMNS)}."
        )
    rotations = Rotation.from_quat(table[:, 4:]).as_matrix()
    return StampedPoses(stamps, np.array([make_transform(R, t) for R, t in zip(rotations, table[:, 1:4], strict=True)]))


def write_tum(path: str | Path, poses: Iterable[tuple[float, Array]]) -> None:
    """Write pairs of a stamp and a (4, 4) pose."""
    rows = []
    for stamp, pose in poses:
        numbers = (*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat(canonical=True))
        rows.append(" ".join([np.format_float_positional(stamp, 9, trim="-"), *(f"{n:.9f}" for n in numbers)]) + "\n")
    write_text(Path(path), "".join(rows))
