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
from splatnav_ns.files.table import Table
from splatnav_ns.geometry.transforms import make_transform
from splatnav_ns.terminal import warn

_COLUMNS = ("stamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
# Names without their punctuation and unit: ours, EuRoC's, and those of ROS's messages.
_NAMES = (
    (r"(.*header)?(time)?stamps?(s|secs?)?|time|t|ts|secs?|seconds", "stamp"),
    (r"(.*stamp)?(nanosec|nsec)s?", "nanosec"),
    (r"(?:t|p|pos|prsr|.*position|.*translation)?([xyz])", r"t\1"),
    (r"(?:q|qrs|quat|ori|.*quaternion|.*orientation|.*rotation)([xyzw])", r"q\1"),
)
_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "m": 1.0, "cm": 1e-2, "mm": 1e-3}
_UNIT = re.compile(r"\s*(?:[(\[]\s*([^)\]]*?)\s*[)\]]|[_ /](ms|us|ns|m|cm|mm))$")
_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))
"""As seconds, stamps above these would be thousands of years away. In these units they are dates since 1973."""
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
    """Read poses, in any of the ways that tables get saved. A header's order and units count, in a comment too."""
    path = Path(path)
    table = np.unique(_read_rows(path), axis=0)  # Sorts by stamp.
    stamps, lengths = table[:, 0], np.linalg.norm(table[:, 4:], axis=1)
    if (twice := stamps[1:][np.diff(stamps) == 0]).size:
        raise InputError(f"{path} has two poses with the stamp {twice[0]:.15g}. Remove one.")
    if (wrong := stamps[np.abs(lengths - 1) > 0.05]).size:
        raise InputError(
            f"{path}: the quaternion at stamp {wrong[0]:.15g} is not of unit length. Each row is: {' '.join(_COLUMNS)}."
        )
    rotations = Rotation.from_quat(table[:, 4:]).as_matrix()
    return StampedPoses(stamps, np.array([make_transform(R, t) for R, t in zip(rotations, table[:, 1:4], strict=True)]))


def _read_rows(path: Path) -> Array:
    """The `_COLUMNS`, in seconds and metres."""
    table = Table(path, _COLUMNS, _key)
    rows, units = table.numbers(_COLUMNS), [_split_unit(table.names.get(column, ""))[1] for column in _COLUMNS[:4]]
    if not units[0]:
        units[0] = next((unit for least, unit in _EPOCH_UNITS if rows[:, 0].min() > least), "")
        if units[0] and not table.names:
            # Of the tools that count nanoseconds, some put qw first.
            warn(f"{path} has no header. Its stamps are taken as {units[0]}, and its rows as {' '.join(_COLUMNS)}.")
    for place, unit in enumerate(units):
        if unit and (unit not in _UNITS or (place == 0) != ("s" in unit)):
            raise InputError(f"{path}: {_COLUMNS[place]} is in {unit[:20]}. Give seconds and metres.")
        rows[:, place] /= round(1 / _UNITS.get(unit, 1.0))
    if "nanosec" in table.names:
        rows[:, 0] += table.numbers(["nanosec"])[:, 0] / 1e9
    return rows


def _split_unit(name: str) -> tuple[str, str]:
    found = _UNIT.search(name := name.strip().lower())
    return (name[: found.start()], found[1] or found[2] or "") if found else (name, "")


def _key(name: str) -> str:
    if name.strip() == "%time":  # When rostopic received the message. Its header's stamp follows.
        return name
    bare = re.sub(r"[\W_]", "", _split_unit(name)[0])
    return next((found.expand(key) for pattern, key in _NAMES if (found := re.fullmatch(pattern, bare))), bare)


def write_tum(path: str | Path, poses: Iterable[tuple[float, Array]]) -> None:
    """Write pairs of a stamp and a (4, 4) pose."""
    rows = []
    for stamp, pose in poses:
        numbers = (*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat(canonical=True))
        rows.append(" ".join([np.format_float_positional(stamp, 9, trim="-"), *(f"{n:.9f}" for n in numbers)]) + "\n")
    write_text(Path(path), "".join(rows))
